# Written by scripts/keyword_stubs.sh from src/options/table.rs. Do not edit.

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Protocol, TypedDict

class _Crs(Protocol):
    def to_wkt(self) -> str: ...

class GridOptions(TypedDict, total=False):
    classes: str | float | Iterable[float] | None
    keep_strays: bool | None
    crs: str | PathLike[str] | int | _Crs | None
    to_crs: str | PathLike[str] | int | _Crs | None
    columns: str | Iterable[str] | None
    z_down: bool | None
    tide: str | PathLike[str] | None
    separation: str | None
    nodata: float | None
    allow_truncated: bool | None
    skip_bad_rows: bool | None
    read_all: bool | None
    reach: float | None
    follow_urls: bool | None
    timeout: float | None
    method: str | None
    tolerance: float | None
    set: Mapping[str, object] | None
    max_gap: float | None
    local_gap: bool | None
    breaklines: str | PathLike[str] | None
    water: str | PathLike[str] | None
    clip: str | PathLike[str] | None
    bounds: str | Iterable[float] | None
    extrapolate: bool | None
    ground: bool | None
    largest_building: float | None
    clean: bool | None
    rule: str | None
    strictness: float | None
    side: str | None
    floor: float | None
    iho_order: str | int | None
    cell: float | None
    tile_size: int | None
    layers: str | Iterable[str] | None
    preview: str | PathLike[str] | None
    report: str | PathLike[str] | None
    overwrite: bool | None
    resume: bool | None
    memory: str | int | None
    threads: int | None
    work_dir: str | PathLike[str] | None
    quiet: bool | None
    preset: str | None
    config: str | PathLike[str] | None

class FitOptions(TypedDict, total=False):
    classes: str | float | Iterable[float] | None
    keep_strays: bool | None
    crs: str | PathLike[str] | int | _Crs | None
    to_crs: str | PathLike[str] | int | _Crs | None
    columns: str | Iterable[str] | None
    z_down: bool | None
    tide: str | PathLike[str] | None
    separation: str | None
    nodata: float | None
    allow_truncated: bool | None
    skip_bad_rows: bool | None
    read_all: bool | None
    reach: float | None
    follow_urls: bool | None
    timeout: float | None
    method: str | None
    tolerance: float | None
    set: Mapping[str, object] | None
    max_gap: float | None
    local_gap: bool | None
    breaklines: str | PathLike[str] | None
    water: str | PathLike[str] | None
    clip: str | PathLike[str] | None
    bounds: str | Iterable[float] | None
    extrapolate: bool | None
    ground: bool | None
    largest_building: float | None
    clean: bool | None
    rule: str | None
    strictness: float | None
    side: str | None
    floor: float | None
    iho_order: str | int | None
    preview: str | PathLike[str] | None
    report: str | PathLike[str] | None
    overwrite: bool | None
    resume: bool | None
    memory: str | int | None
    threads: int | None
    work_dir: str | PathLike[str] | None
    quiet: bool | None
    preset: str | None
    config: str | PathLike[str] | None

class ClassifyOptions(TypedDict, total=False):
    classes: str | float | Iterable[float] | None
    keep_strays: bool | None
    crs: str | PathLike[str] | int | _Crs | None
    to_crs: str | PathLike[str] | int | _Crs | None
    columns: str | Iterable[str] | None
    z_down: bool | None
    tide: str | PathLike[str] | None
    separation: str | None
    nodata: float | None
    allow_truncated: bool | None
    skip_bad_rows: bool | None
    follow_urls: bool | None
    timeout: float | None
    largest_building: float | None
    heights: bool | None
    preview: str | PathLike[str] | None
    report: str | PathLike[str] | None
    overwrite: bool | None
    resume: bool | None
    memory: str | int | None
    threads: int | None
    work_dir: str | PathLike[str] | None
    quiet: bool | None
    preset: str | None
    config: str | PathLike[str] | None

class CleanOptions(TypedDict, total=False):
    classes: str | float | Iterable[float] | None
    keep_strays: bool | None
    crs: str | PathLike[str] | int | _Crs | None
    to_crs: str | PathLike[str] | int | _Crs | None
    columns: str | Iterable[str] | None
    z_down: bool | None
    tide: str | PathLike[str] | None
    separation: str | None
    nodata: float | None
    allow_truncated: bool | None
    skip_bad_rows: bool | None
    follow_urls: bool | None
    timeout: float | None
    breaklines: str | PathLike[str] | None
    rule: str | None
    strictness: float | None
    side: str | None
    floor: float | None
    iho_order: str | int | None
    drop: bool | None
    format: str | None
    rejected: str | PathLike[str] | None
    preview: str | PathLike[str] | None
    report: str | PathLike[str] | None
    overwrite: bool | None
    resume: bool | None
    memory: str | int | None
    threads: int | None
    work_dir: str | PathLike[str] | None
    quiet: bool | None
    preset: str | None
    config: str | PathLike[str] | None

class ValidateOptions(TypedDict, total=False):
    classes: str | float | Iterable[float] | None
    keep_strays: bool | None
    crs: str | PathLike[str] | int | _Crs | None
    to_crs: str | PathLike[str] | int | _Crs | None
    columns: str | Iterable[str] | None
    z_down: bool | None
    tide: str | PathLike[str] | None
    separation: str | None
    nodata: float | None
    allow_truncated: bool | None
    skip_bad_rows: bool | None
    read_all: bool | None
    reach: float | None
    follow_urls: bool | None
    timeout: float | None
    tolerance: float | None
    set: Mapping[str, object] | None
    max_gap: float | None
    local_gap: bool | None
    breaklines: str | PathLike[str] | None
    water: str | PathLike[str] | None
    clip: str | PathLike[str] | None
    bounds: str | Iterable[float] | None
    extrapolate: bool | None
    ground: bool | None
    largest_building: float | None
    clean: bool | None
    rule: str | None
    strictness: float | None
    side: str | None
    floor: float | None
    iho_order: str | int | None
    memory: str | int | None
    threads: int | None
    work_dir: str | PathLike[str] | None
    quiet: bool | None
    preset: str | None
    config: str | PathLike[str] | None

class InfoOptions(TypedDict, total=False):
    crs: str | PathLike[str] | int | _Crs | None
    columns: str | Iterable[str] | None
    z_down: bool | None
    tide: str | PathLike[str] | None
    nodata: float | None
    allow_truncated: bool | None
    skip_bad_rows: bool | None
    follow_urls: bool | None
    timeout: float | None
    memory: str | int | None
    threads: int | None
    work_dir: str | PathLike[str] | None
    quiet: bool | None
    preset: str | None
    config: str | PathLike[str] | None

class RenderOptions(TypedDict, total=False):
    bounds: str | Iterable[float] | None
    extrapolate: bool | None
    cell: float | None
    tile_size: int | None
    layers: str | Iterable[str] | None
    preview: str | PathLike[str] | None
    report: str | PathLike[str] | None
    overwrite: bool | None
    memory: str | int | None
    threads: int | None
    work_dir: str | PathLike[str] | None
    quiet: bool | None
    preset: str | None
    config: str | PathLike[str] | None
