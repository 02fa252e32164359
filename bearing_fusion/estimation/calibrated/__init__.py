"""The `calibrated` profile: it fits and learns, and does all tracks of a period in arrays."""
