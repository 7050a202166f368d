"""Run a job over many pages. `run` is the main process, and `pipeline` is a worker."""
