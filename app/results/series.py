"""The samples of a propagation as datasets with one row for each, written a few rows at a time."""

from collections import Counter, defaultdict
from typing import Any

import h5py
import numpy as np

from app.results.hdf5 import NewFile
from app.results.layout import FIELD, TIME
from app.scale import Scale
from solvers.observables.recorder import Sample
from solvers.observables.samples import Samples

BUFFER = 2**21  # bytes of rows that wait to be written
ROW_OVERHEAD = 120  # bytes that Python adds to each


def write_series(file: NewFile, group: h5py.Group, samples: Samples, axis_names: str, scale: Scale) -> None:
    """Writes all that the samples hold into a group. It reads them twice, first for the shapes."""
    counts, types, outlines = Counter[str](), defaultdict[str, set[np.dtype]](set), {}
    for sample in samples.read():
        for name, (values, units) in _rows(sample, axis_names).items():
            row = np.asarray(values)
            counts[name] += 1
            types[name].add(row.dtype)
            outlines[name] = row.shape, units
    for name, (shape, units) in outlines.items():
        group.create_dataset(name, (counts[name], *shape), np.result_type(*types[name])).attrs["units"] = units

    waiting, written, size = defaultdict[str, list[Any]](list), Counter[str](), 0
    for number, sample in enumerate(samples.read(whole=True), start=1):
        for name, (values, _) in _rows(sample, axis_names).items():
            waiting[name].append(values)
            size += getattr(values, "nbytes", 0) + ROW_OVERHEAD
        if size < BUFFER and number < len(samples):
            continue
        while waiting:
            name, rows = waiting.popitem()
            group[name][written[name] : written[name] + len(rows)] = scale.values(np.array(rows), outlines[name][1])
            written[name] += len(rows)
            file.check()
        size = 0


def _rows(sample: Sample, axis_names: str) -> dict[str, tuple[Any, str]]:
    """Returns a sample's row of each dataset, with its unit."""
    units = {"time": TIME, "norm": "1", "energy": "hartree", "field": FIELD, "dipole": "bohr"}
    rows = {name: (getattr(sample, name), unit) for name, unit in units.items()}
    rows |= {f"density_{name}": (line, "1/bohr") for name, line in zip(axis_names, sample.densities, strict=False)}
    return rows | sample.columns | sample.arrays
