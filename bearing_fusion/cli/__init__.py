"""The command line. Each command has a module whose `run(options)` returns the exit code."""

from .program import main

__all__ = ["main"]
