"""Steps that keep every pole stable over the whole box.

If Re(D_new / D_reference) > 0 at all frequencies and parameters, D_new is as stable as the reference. The moving
reference is the last proved iterate; the positive-real one is the constant 1. The condition enters as linear cuts at
its local minima, and no iterate is accepted before it has been proved.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from spicemm.certify import prove_stable
from spicemm.certify.search import local_peaks, spread_points, telling_frequencies
from spicemm.fit.guard import least_damping
from spicemm.fit.least_squares import Step, backward, forward
from spicemm.fit.options import Stability
from spicemm.fit.qp import multipliers
from spicemm.model import Array, Rational, on_axis

FLOOR = 0.1  # of the ratio's real part: a pole may lose no more than this factor of its damping in one step
_POSITIVE_FLOOR = 0.02  # of Re D, whose mean is 1
_ROUNDS = 10
_NEW_CUTS = 150
_BUDGET = 3e7  # an iterate that is harder to prove than this is too near the edge to be worth it


@dataclass
class Stabilizer:
    """Remembers where stability was at risk. With `look_behind`, earlier iterations' cuts stay in force."""

    band: Array
    dimension: int
    kind: Stability = Stability.MOVING
    look_behind: bool = True
    watched: Array = field(init=False)  # (W, d) points at which every step is checked
    cuts: Array = field(init=False)  # (C, 1 + d) frequency and point

    def __post_init__(self) -> None:
        self.watched = spread_points(self.dimension, (1, 21, 49, 125)[min(self.dimension, 3)])
        self.cuts = np.zeros((0, 1 + self.dimension))

    def safe(self, model: Rational, before: Rational) -> bool:
        """Proved stable, with no pole nearer the axis than the data can justify, unless it was so before."""
        if (room := self._room(model)) < 1 and room < 0.5 * self._room(before):
            return False
        outcome = prove_stable(model, _BUDGET)
        for _, unit in outcome.violations + outcome.doubts:
            self.watched = np.r_[self.watched, unit[None]]
        return outcome.proved

    def admits(self, model: Rational, before: Rational) -> bool:
        """Whether a step made without this stabilizer's cuts may stand."""
        if self.kind is Stability.POSITIVE_REAL and len(self._violations(before, before.poles(self.watched), model)):
            return False
        return self.safe(model, before)

    def _room(self, model: Rational) -> float:
        poles = model.poles(self.watched)
        return float((-poles.real / least_damping(self.band, abs(poles.imag))).min())

    def advance(self, step: Step, damping: float) -> Rational:
        """The model after the best damped step that is proved stable."""
        factor, free = step.reduced.damped(damping)

        def moved(d: Array) -> Rational:
            return replace(step.model, denominator=step.denominator(d))

        if self.kind is Stability.MOVING and self.safe(moved(free), step.model):
            return step.take(free)
        if not self.look_behind:
            self.cuts = self.cuts[:0]
        d, poles = free, step.model.poles(self.watched)
        for _ in range(_ROUNDS):
            fresh = self._violations(step.model, poles, moved(d))
            if not len(fresh):
                if self.safe(moved(d), step.model):
                    return step.take(d)
                if len(poles) == len(self.watched):
                    break
                poles = step.model.poles(self.watched)
                continue
            self.cuts = np.r_[self.cuts[-4 * _NEW_CUTS :], fresh]
            d = self._constrained(step, factor, free)
        return step.take(next((d / 2**k for k in range(5) if self.safe(moved(d / 2**k), step.model)), None))

    def _reference(self, model: Rational, poles: Array, omega: Array, unit: Array) -> tuple[Array, Array]:
        """phi / D_reference and the floor of the ratio, at frequencies (W, K) of points with these poles."""
        phi = model.basis.evaluate(on_axis(omega))
        if self.kind is Stability.POSITIVE_REAL:
            return phi, np.full(omega.shape, _POSITIVE_FLOOR)
        distance = abs(on_axis(np.minimum(omega, 1e12))[:, :, None] - poles[:, None, :]).min(2)
        floor = np.clip(least_damping(self.band, omega) / distance, FLOOR, 0.95)
        return phi / (phi @ model.denominator_at(unit)[:, :, None]), floor

    def _violations(self, model: Rational, poles: Array, candidate: Rational) -> Array:
        unit = self.watched[: len(poles)]
        landmarks = poles if self.kind is Stability.MOVING else np.tile(model.basis.fractions()[0], (len(unit), 1))
        omega = np.sort(np.column_stack([telling_frequencies(landmarks), abs(candidate.poles(unit).imag)]), 1)
        features, floor = self._reference(model, poles, omega, unit)
        lack = 0.7 * floor - (features @ candidate.denominator_at(unit)[:, :, None])[:, :, 0].real
        rows, columns = np.nonzero(local_peaks(lack) & (lack > 0))
        worst = np.argsort(-lack[rows, columns])[:_NEW_CUTS]
        return np.column_stack([omega[rows, columns], unit[rows]])[worst]

    def _constrained(self, step: Step, factor: Array, free: Array) -> Array:
        omega, unit = self.cuts[:, :1], self.cuts[:, 1:]
        points, which = np.unique(unit, axis=0, return_inverse=True)
        features, floor = self._reference(step.model, step.model.poles(points)[which.ravel()], omega, unit)
        features = features[:, 0].real
        rows = (step.functions(unit)[1][:, :, None] * (features @ step.blocks.change)[:, None, :]).reshape(
            len(unit), -1
        )
        lack = floor[:, 0] - (features * step.model.denominator_at(unit)).sum(1) - rows @ free
        normals = forward(factor, rows.T)
        weights = multipliers(normals.T @ normals, lack)
        # When memory runs short, the cuts that bind are the last to be forgotten.
        self.cuts = self.cuts[np.argsort(weights > 0, kind="stable")]
        return np.asarray(free + backward(factor, normals @ weights)[:, 0])
