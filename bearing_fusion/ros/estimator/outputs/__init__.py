"""What the node publishes for other packages and for people."""
