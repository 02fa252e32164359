"""Matches the rays of static targets."""
