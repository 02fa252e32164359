"""What the peers' tracks add to ours, and the ids that all agree on."""
