"""Small networks with known answers, and plain writers that share no code with the package."""

import numpy as np
import pytest

from spicemm.data import Sweep, read_sweep
from spicemm.errors import InputError
from spicemm.model import Box, Parameter

F = np.linspace(1e8, 4e9, 14)


def impedance(size=1.0, f=F):
    """Z (K, 2, 2) of a T network with a controlled source, so that a transposed matrix shows."""
    s = 2j * np.pi * f
    shunt = 20 + 1 / (s * 2e-12 * (1 + size / 10) + 1e-3)
    return np.array([[shunt + 5 + s * 1e-9, shunt], [shunt + 30, shunt + 12 + s * 2e-9]]).transpose(2, 0, 1)


def scattering(z, z0=50.0):
    """Power waves, straight from their definition."""
    z0 = np.broadcast_to(np.asarray(z0, complex), z.shape[:2])[:, :, None]
    eye, root = np.eye(z.shape[-1]), np.sqrt(z0.real)
    return ((z - z0.conj() * eye) / root) @ np.linalg.inv((z + z0 * eye) / root)


def response(size=1.0, f=F):
    return scattering(impedance(size, f))


def pairs(values, form="RI"):
    if form == "RI":
        halves = values.real, values.imag
    else:
        halves = abs(values) if form == "MA" else 20 * np.log10(abs(values)), np.angle(values, deg=True)
    return " ".join(repr(float(x)) for pair in zip(*halves, strict=True) for x in pair)


def rows(values, f=F, form="RI"):
    """Version 1 rows: a two-port by columns on one line, anything larger with a line for each matrix row."""
    if values.shape[-1] == 2:
        values = values.transpose(0, 2, 1).reshape(-1, 1, 4)
    return [f"{float(x)!r} " + "\n".join(pairs(row, form) for row in m) for x, m in zip(f, values, strict=True)]


def text(values, f=F, head="# Hz S RI R 50", form="RI"):
    return "\n".join([head, *rows(values, f, form), ""])


def write(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def write_files(folder, names, comments=None):
    """The k-th file holds response(k)."""
    for k, name in enumerate(names):
        write(folder, f"{name}.s2p", (comments[k] + "\n" if comments else "") + text(response(k)))
    return folder


def values_by_file(sweep):
    """Each parameter's values in the order of `write_files`, found from the responses and not from the labels."""
    order = [abs(sweep.s - response(k)).max(axis=(1, 2, 3)).argmin() for k in range(len(sweep.s))]
    return {name: sweep.points[order, axis].tolist() for axis, name in enumerate(sweep.box.names)}


def refusal(source, **band):
    with pytest.raises(InputError) as caught:
        read_sweep(source, **band)
    assert caught.value.remedy
    return caught.value


def sweep_of(f, responses, **values):
    s = np.array(responses)
    box = Box(tuple(Parameter.spanning(name, np.array(column)) for name, column in values.items()))
    points = np.array(list(values.values()), float).reshape(len(values), len(s)).T
    return Sweep("part", f, s, np.full(s.shape[-1], 50.0), box, points)
