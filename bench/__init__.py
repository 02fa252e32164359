"""Benchmarks. Run one with `./run bench NAME`."""

import os

# As the commands do.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
