"""What the library and the node cost."""
