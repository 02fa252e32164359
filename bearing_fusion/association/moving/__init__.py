"""The tracker of moving targets."""
