"""A scenario on real nodes: launching, and the demo's processes."""
