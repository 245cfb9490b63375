"""What a page plots, as plain values that assets/charts.js draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from spicemm.model import Array

DB_FLOOR = 1e-10  # an exact zero has no place on a logarithmic axis


class Axis(NamedTuple):
    label: str
    unit: str = ""  # one that takes SI prefixes; others belong in the label
    log: bool = False


class Series(NamedTuple):
    """`wide` is a pale line for data to lie under a model's. The `x` of `bars` are their edges."""

    name: str
    x: Array
    y: Array
    style: Literal["line", "wide", "thin", "dots", "rings", "bars"] = "line"
    colour: int = 0  # of the palette
    shade: float | None = None  # from 0 to 1 on the chart's ramp; it replaces the colour and the legend's entry


class Chart(NamedTuple):
    x: Axis
    y: Axis
    series: Sequence[Series]
    level: tuple[float, str] | None = None  # a labelled horizontal line
    band: tuple[float, float] | None = None  # what lies outside it on x is greyed
    ramp: tuple[str, str] | None = None  # the meaning of shades 0 and 1


class View(NamedTuple):
    charts: Sequence[Chart]
    note: str = ""


class Control(NamedTuple):
    label: str
    options: Sequence[str]
    start: int = 0
    slider: bool = False


@dataclass(frozen=True)
class Figure:
    """One view for each combination of the controls' options, the last control changing fastest."""

    title: str
    caption: str
    views: Sequence[View]
    controls: Sequence[Control] = ()


def peak_rows(curves: Sequence[Array], most: int) -> Array:
    """At most `most` indices that keep both ends, and each curve's highest and lowest point in every stretch."""
    length = len(curves[0])
    if length <= most:
        return np.arange(length)
    width = -(-length // max(1, (most - 2) // (2 * len(curves))))
    starts = np.arange(0, length, width)
    stretches = np.array(curves)[:, np.minimum(starts[:, None] + np.arange(width), length - 1)]
    extremes = np.array([stretches.argmax(axis=2), stretches.argmin(axis=2)]) + starts
    return np.unique(np.concatenate([[0, length - 1], extremes.ravel()]))


def thinned(x: Array, y: Array, most: int = 800) -> tuple[Array, Array]:
    rows = peak_rows([y], most)
    return x[rows], y[rows]


def spread(count: int, most: int) -> Array:
    """At most `most` evenly spread indices of `count`."""
    return np.linspace(0, count - 1, min(count, max(1, most))).round().astype(int)


def frequency_axis(frequencies: Array) -> Axis:
    """Logarithmic where most of the rows would crowd into the first tenth of a linear axis."""
    return Axis("Frequency", "Hz", bool(frequencies[len(frequencies) // 2] < 0.1 * frequencies[-1]))


def decibels(values: Array) -> Array:
    return np.asarray(20 * np.log10(np.maximum(abs(values), DB_FLOOR)))


def against_data(axis: Axis, name: str, frequencies: Array, data: Array, model: Array, most: int) -> list[Chart]:
    """Magnitude and phase of one complex quantity."""
    rows = peak_rows([abs(data), abs(model - data)], most)
    x, data, model = frequencies[rows], data[rows], model[rows]
    # The model's phase follows the data's, so that they do not part by a whole turn near 180 degrees.
    phase = np.angle(data, deg=True)
    pairs = {
        f"|{name}| (dB)": (decibels(data), decibels(model)),
        f"Phase of {name} (degrees)": (phase, phase + (np.angle(model, deg=True) - phase + 180) % 360 - 180),
    }
    return [
        Chart(axis, Axis(label), [Series("Data", x, given, "wide", 1), Series("Model", x, fitted)])
        for label, (given, fitted) in pairs.items()
    ]
