"""Real nodes under network faults, long load and in large fleets."""
