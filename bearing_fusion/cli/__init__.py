"""The command line. Each command has a module whose `run(options)` returns the exit code."""

import os

# Our matrices are small. OpenBLAS's threads then spin, and take up to four times the CPU.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from .program import main

__all__ = ["main"]
