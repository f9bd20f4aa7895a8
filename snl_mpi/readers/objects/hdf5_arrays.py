"""HDF5 gives zeros for data that it does not find, and those would be read as edges."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import h5py

from snl_mpi.base.errors import InputError

_DEPTH = 8  # of virtual datasets within virtual datasets: they can form a ring


def _places(name: str, home: Path, prefixes: str) -> Iterator[Path]:
    """Where HDF5 looks for the source of a virtual dataset, in its order."""
    path = Path(name)
    if path.is_absolute():
        yield path
        path = Path(path.name)
    for prefix in filter(None, prefixes.split(":")):
        yield Path(prefix.replace("${ORIGIN}", str(home.parent))) / path
    yield from (home.parent / path, path, Path(os.path.realpath(home)).parent / path)


def _gap_in_source(dataset: h5py.Dataset, file_name: str, inner: str, depth: int) -> str:
    if file_name == ".":
        source = dataset.file.get(inner)
        return _gap(source, depth + 1) if isinstance(source, h5py.Dataset) else "is missing"
    home, prefixes = Path(dataset.file.filename), os.environ.get("HDF5_VDS_PREFIX", "")
    path = next(filter(Path.is_file, _places(file_name, home, prefixes)), None)
    if path is None:
        return "is missing"
    try:  # just as HDF5 will, which takes a source that it cannot open for a missing one
        access = dataset.file.id.get_access_plist()
        flags = h5py.h5f.ACC_RDONLY if dataset.file.mode == "r" else h5py.h5f.ACC_RDWR
        with h5py.File(h5py.h5f.open(os.fsencode(path), flags, access)) as file:
            source = file.get(inner)
            return _gap(source, depth + 1) if isinstance(source, h5py.Dataset) else "is missing"
    except OSError as error:
        return f"cannot be opened ({error})"


def _gap_in_virtual(dataset: h5py.Dataset, depth: int) -> str:
    if depth > _DEPTH:
        return "is its own source"
    sources = dataset.virtual_sources()
    for source in sources:
        if "%b" in source.file_name + source.dset_name:  # a series, which ends at its first gap
            return ""
        names = (each.replace("%%", "%") for each in (source.file_name, source.dset_name))
        if gap := _gap_in_source(dataset, next(names), next(names), depth):
            return f"is virtual, and its source {source.dset_name} in {source.file_name} {gap}"
    if None in dataset.maxshape:  # a mapping without an end cannot be counted
        return ""
    mapped = sum(source.vspace.get_select_npoints() for source in sources)
    return "is virtual, and has parts with no source" * (mapped < dataset.size)


def _gap_in_external(dataset: h5py.Dataset) -> str:
    due, prefix = dataset.nbytes, os.environ.get("HDF5_EXTFILE_PREFIX", "")
    folder = Path(prefix.replace("${ORIGIN}", str(Path(dataset.file.filename).parent)))
    for name, offset, size in dataset.external:
        path, taken = folder / name, min(size, due)
        if taken and (not path.is_file() or path.stat().st_size < offset + taken):
            return f"is kept in {name}, which is missing or cut short"
        due -= taken
    return ""


def _gap(dataset: h5py.Dataset, depth: int = 0) -> str:
    """What is missing, in words."""
    if not dataset.size:
        return ""
    if dataset.is_virtual:
        return _gap_in_virtual(dataset, depth)
    if dataset.external:
        return _gap_in_external(dataset)
    if dataset.id.get_space_status() == h5py.h5d.SPACE_STATUS_ALLOCATED:
        return ""
    lengths = zip(dataset.shape, dataset.chunks or (), strict=False)
    due = math.prod(-(-length // chunk) for length, chunk in lengths)
    is_whole = dataset.chunks and dataset.id.get_num_chunks() >= due
    return "" if is_whole else "has parts that were never written"


def written(name: str, dataset: h5py.Dataset) -> h5py.Dataset:
    """The dataset, unless some of it is not there."""
    if gap := _gap(dataset):
        raise InputError(f"{name}: {dataset.name} {gap}")
    return dataset
