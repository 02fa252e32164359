"""The measurement model: what a sensor would see of a target."""
