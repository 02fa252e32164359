"""Static targets: each track keeps its rays, and works in plain floats."""
