"""Runs terraspline jobs on a Dask cluster. The `terraspline` program, installed with this package, does the work."""

from terraspline.cluster import JobError, run

__all__ = ["JobError", "run"]
