"""How much random noise a sweep holds, estimated without fitting it.

In a short window of frequencies a clean response obeys a linear relation with few terms: it is close to a sum of
a few echoes, or to a rational function of low order. What the best such relation leaves over is noise. Each of the
two kinds misses what the other describes (long delays, uneven grids), so the smaller remainder counts.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spicemm.model import Array

WINDOW = 48  # rows: long enough to tell noise from a relation of TERMS terms
SHORTEST_WINDOW = 12
ROWS_PER_TERM = 6
WINDOWS = 400  # drawn from all samples, entries and frequencies; their median is good to a few percent
SIGNAL_TERMS = 2  # of the relation's terms, how many a smooth response takes up, typically


def noise_level(frequencies: Array, s: Array) -> float:
    """The RMS size of the complex noise of a typical entry of `s` (M, K, P, P); 0 where K is too small to tell."""
    samples, count, ports, _ = s.shape
    if count < SHORTEST_WINDOW:
        return 0.0
    rng, length = np.random.default_rng(0), min(WINDOW, count)
    sample, start, i, j = rng.integers(0, [[samples], [count - length + 1], [ports], [ports]], (4, WINDOWS))
    rows = start[:, None] + np.arange(length)
    windows = s[sample[:, None], rows, i[:, None], j[:, None]]
    live = (windows != windows[:, :1]).any(axis=1)  # entries that are exactly constant say nothing about noise
    if not live.any():
        return 0.0
    terms = max(SIGNAL_TERMS + 1, length // ROWS_PER_TERM)
    echoes, poles = _after_echoes(windows[live], terms), _after_poles(frequencies[rows[live]], windows[live], terms)
    return float(min(np.median(echoes), np.median(poles)))


def _after_echoes(windows: Array, terms: int) -> Array:
    """The least singular value of each window's Hankel matrix, scaled to that of unit noise."""
    hankel = sliding_window_view(windows, terms, axis=1)
    return _least_singular_value(hankel) / _for_unit_noise(hankel.shape[1], terms)


def _after_poles(frequencies: Array, windows: Array, terms: int) -> Array:
    """The least |N - H D| over polynomials N and D with |D| = 1, scaled to that of unit noise."""
    x = 2 * (frequencies - frequencies[:, :1]) / (frequencies[:, -1:] - frequencies[:, :1]) - 1
    basis = np.linalg.qr(np.polynomial.chebyshev.chebvander(x, terms - 1)).Q
    products = windows[:, :, None] * basis
    remainder = products - basis @ (basis.swapaxes(1, 2) @ products)
    length = windows.shape[1]
    return _least_singular_value(remainder) * math.sqrt(length) / _for_unit_noise(length - terms, terms)


def _least_singular_value(matrices: Array) -> Array:
    return np.asarray(np.linalg.svd(matrices, compute_uv=False)[:, -1])


def _for_unit_noise(rows: int, columns: int) -> float:
    """The usual least singular value of a random matrix, once the signal has taken its rows and columns."""
    return math.sqrt(rows - SIGNAL_TERMS) - math.sqrt(columns - SIGNAL_TERMS - 1)
