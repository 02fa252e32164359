"""The Estimator: its tracks, the two profiles, and what it warns of."""
