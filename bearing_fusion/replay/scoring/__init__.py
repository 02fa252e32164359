"""A replay's estimates against the truth."""
