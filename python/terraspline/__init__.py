"""Runs terraspline jobs on a Dask cluster. The program of that name, in this package, does the work."""

from terraspline.cluster import JobError, run

__all__ = ["JobError", "run"]
