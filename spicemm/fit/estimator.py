"""What every method of fitting offers, and what it is given."""

import time
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from spicemm.certify import Outcome
from spicemm.certify.search import spread_points
from spicemm.fit.holdout import gridded
from spicemm.fit.least_squares import orthonormalizer
from spicemm.fit.options import Options
from spicemm.fit.problem import Problem
from spicemm.model import Array, Rational, Sparse, on_axis
from spicemm.progress import Progress, silent

AIM = 0.6  # of the target, which leaves room for passivity and for points worse than the held-out ones
AT_NOISE = 1.03  # a cost within this factor of the noise's cannot be told from it
_SEARCH_SHARE = 0.55  # of a time limit; the rest is for passivity, the proof and the files
_DRIFT_ROOM = 3.0


@dataclass(frozen=True)
class Job:
    options: Options
    noise: float = 0.0  # RMS, of one entry of the data
    deadline: float = np.inf  # on the monotonic clock
    progress: Progress = silent
    started: float = field(default_factory=time.monotonic)

    def noise_cost(self, problem: Problem) -> float:
        """The cost that the noise alone causes."""
        return self.noise**2 * float(problem.emphasis.mean()) * int(problem.data.shape[2])

    def hurry(self) -> bool:
        """Whether a search should settle for what it has."""
        return time.monotonic() > self.started + _SEARCH_SHARE * (self.deadline - self.started)


@dataclass(frozen=True)
class Judge:
    """Scores a model that was fitted to `seen`."""

    seen: Problem
    unseen: Problem
    aim: float = AIM

    def __call__(self, model: Rational) -> tuple[float, float]:
        """The miss on all data, which is below 1 when the aim is met, and the cost on the unseen data."""
        errors = self.unseen.errors(model)
        miss = max(self.unseen.misses(errors))
        if miss < 3 * self.aim:
            miss = max(miss, *self.seen.misses(self.seen.errors(model)))
        return miss * overshoot(self.seen.unit, model) / self.aim, float(self.unseen.costs(errors).mean())


def overshoot(unit: Array, model: Rational) -> float:
    """On a grid, how much more the polynomials magnify errors between the samples, mostly near the ends, than at them."""
    if not isinstance(model.numerator_basis, Sparse) or not 0 < model.dimension <= 3 or not gridded(unit):
        return 1.0
    basis = model.numerator_basis
    change = orthonormalizer(basis.evaluate(unit))
    probes = spread_points(model.dimension, 64 * model.dimension**2)
    between, at = (np.linalg.norm(basis.evaluate(points) @ change, axis=1).max() for points in (probes, unit))
    return max(1.0, float(between / at))


def worthwhile(before: float, after: float, noise: float, share: float) -> bool:
    """Whether a cost fell below `share` of what it was or, where most of it is noise, lost half of the rest."""
    return after < before - min((1 - share) * before, max((before - noise) / 2, (AT_NOISE - 1) * before))


def drift(problem: Problem, first: Rational, second: Rational, room: float = _DRIFT_ROOM) -> float:
    """By how much more two models differ between the samples than their difference at the samples explains.

    A model can agree with every point of a coarse grid, held-out ones too, and still swing between its planes.
    """
    count, dimension = problem.unit.shape
    if not dimension:
        return 0.0
    rng = np.random.default_rng(0)
    inside = rng.uniform(size=(max(8, 24 * min(dimension, 2) // max(1, first.ports // 4)), dimension))
    nearest = np.unique(((inside[:, None] - problem.unit) ** 2).sum(2).argmin(1))
    ends = np.unique(np.r_[nearest, problem.unit.argmin(0), problem.unit.argmax(0)]) if count > 24 else slice(None)
    s = on_axis(problem.omega[:: 1 + len(problem.omega) // 400])

    def apart(unit: Array) -> float:
        return float(abs(first.evaluate(s, unit) - second.evaluate(s, unit)).max())

    return max(0.0, apart(inside) - room * apart(problem.unit[ends]))


class Estimator(Protocol):
    """Each model that these steps return is stable over the whole box."""

    def search(self, judge: Judge, start: Rational | None) -> Rational:
        """Choose the orders and fit `judge.seen`. `start` is an earlier result of this, to improve on."""

    def refit(self, problem: Problem, model: Rational) -> Rational:
        """Fit these data with the orders of `model`."""

    def finish(self, model: Rational) -> Rational:
        """The same function in the form that is stored."""

    def make_passive(self, problem: Problem, model: Rational) -> tuple[Rational, Outcome]:
        """The finished passive model, and the outcome of `prove_passive` on it."""
