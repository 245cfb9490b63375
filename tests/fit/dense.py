"""Slow, plain checks of a fitted model that share no code with the proofs."""

import itertools
from dataclasses import replace

import numpy as np

from spicemm.model import on_axis

OMEGA = np.r_[np.linspace(0, 2, 2001), np.geomspace(2, 1e4, 200), np.inf]


def points(dimension):
    if dimension <= 2:
        return np.array(list(itertools.product(np.linspace(0, 1, 61 if dimension < 2 else 13), repeat=dimension)))
    return np.random.default_rng(5).uniform(-0.3, 1.3, (200, dimension)).clip(0, 1)


def rightmost_pole(rational):
    return rational.poles(points(rational.dimension)).real.max()


def highest_gain(rational):
    values = rational.evaluate(on_axis(OMEGA), points(rational.dimension))
    return np.sqrt(np.linalg.eigvalsh(values.conj().swapaxes(2, 3) @ values).max())


def least_real_denominator(rational):
    return (rational.denominator_at(points(rational.dimension)) @ rational.basis.evaluate(on_axis(OMEGA)).T).real.min()


def with_metric(problem, rng, width):
    """The problem under a random load metric, on groups of `width` responses, that outweighs the plain error."""
    root = rng.normal(size=(width, width)) + 1j * rng.normal(size=(width, width))
    emphasis = 1 + 1e3 * (abs(problem.omega - 0.3) < 0.05)
    metric = emphasis[:, None, None] * (root.conj().T @ root) * np.ones((len(problem.unit), 1, 1, 1))
    return replace(problem, metric=metric, balance=problem.weight.max() ** 2)
