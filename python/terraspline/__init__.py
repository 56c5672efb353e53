"""Point clouds to smooth spline surfaces and seamless rasters.

    raster = terraspline.grid(points, cell=0.5)  # an (n, 3) array, a path or a list of paths
    model = terraspline.fit(points)
    classes = terraspline.classify(points)
    is_outlier = terraspline.clean(points)

`run` does a job on a Dask cluster.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from terraspline._commands import classify, clean, fit, grid, info, validate
    from terraspline._errors import (
        DataError,
        Error,
        InputError,
        JobError,
        OutputError,
        TerrasplineWarning,
        UsageError,
    )
    from terraspline._model import Model
    from terraspline._raster import Raster
    from terraspline.cluster import run

    __version__: str

__all__ = [
    "DataError",
    "Error",
    "InputError",
    "JobError",
    "Model",
    "OutputError",
    "Raster",
    "TerrasplineWarning",
    "UsageError",
    "classify",
    "clean",
    "fit",
    "grid",
    "info",
    "run",
    "validate",
]

# Names load on first use, since the program starts from this package too and should not pay for NumPy.
_HOMES = ("_errors", "cluster", "_raster", "_model", "_commands")


def _load(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("terraspline._native").version()
    if name == "cluster":
        return importlib.import_module("terraspline.cluster")
    if name not in __all__:
        raise AttributeError(f"module 'terraspline' has no attribute '{name}'")
    modules = (importlib.import_module(f"terraspline.{home}") for home in _HOMES)
    globals()[name] = next(getattr(module, name) for module in modules if hasattr(module, name))
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:
    __getattr__ = _load
