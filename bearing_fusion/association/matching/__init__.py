"""From rays to tracks: what all targets share, and static targets."""
