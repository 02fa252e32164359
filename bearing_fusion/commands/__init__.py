"""One module for each command of `cli`. Each has `run(options)`, which returns the exit code."""
