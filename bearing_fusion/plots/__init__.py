"""Pictures of runs, replays and studies. They need no display."""
