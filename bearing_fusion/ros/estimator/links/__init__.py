"""What the node sends to its peers, and hears from them."""
