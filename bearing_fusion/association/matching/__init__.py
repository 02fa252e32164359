"""From rays to tracks: what static and moving targets share."""
