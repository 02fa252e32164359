"""The simulated-target node."""
