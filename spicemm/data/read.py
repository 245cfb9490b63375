"""From whatever the user has to a sweep."""

from pathlib import Path

import numpy as np

from spicemm.data.align import align
from spicemm.data.convert import to_scattering
from spicemm.data.folders import Directory
from spicemm.data.formats import read_recordings, stem
from spicemm.data.sweep import Sweep
from spicemm.data.table import read_table
from spicemm.model import Box, Parameter


def read_sweep(source: str | Path | Sweep, *, fmin: float | None = None, fmax: float | None = None) -> Sweep:
    if isinstance(source, Sweep):
        return source
    path = Path(source)
    folder = Directory(path if path.is_dir() else path.parent)
    table = read_table(folder, "samples.csv") if path.is_dir() else None
    files = table.files if table else (path.name,)
    columns = [column for column in table.columns if column.varies] if table else []
    recordings = (r for name in files for r in read_recordings(folder.text(name), folder.place(name)))
    data = align([to_scattering(r, fmin or 0.0, fmax or np.inf) for r in recordings])
    box = Box(tuple(Parameter.spanning(column.name, column.values, column.unit) for column in columns))
    points = np.array([column.values for column in columns]).reshape(len(columns), len(files)).T
    return Sweep(stem(path.name), data.frequencies, data.s, data.z0, box, points, files, data.notes)
