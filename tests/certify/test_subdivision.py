"""The driver, on a stand-in form whose coefficients are the cell's own bounds."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from spicemm.certify.cells import cover
from spicemm.certify.subdivision import Enclosure, decide
from spicemm.model import PoleBasis

BASIS = PoleBasis([-0.1 + 0.5j, -20.0])


class Dice:
    """Passes, halves and asks for fresh enclosures at random. A cell that holds `hole` never passes."""

    def __init__(self, rng, size, hole=(-1, -1, -1), violated=False):
        self.rng, self.size, self.hole, self.violated, self.passed = rng, size, np.array(hole), violated, []
        self.claim = SimpleNamespace(rational=SimpleNamespace(basis=BASIS, dimension=2), probe=self.probe)
        self.enclosures = 0

    def probe(self, omega, unit):
        hidden = (self.rng.random(len(omega)) < 0.15) & (self.enclosures < 40)
        return np.where(hidden, 0.0, 9.0), self.violated & (abs(unit - self.hole[1:]) < 1e-6).all(1)

    def enclose(self, cells):
        assert (cells.low[:, 1:] == cells.low[0, 1:]).all() and (cells.high[:, 1:] == cells.high[0, 1:]).all()
        self.enclosures += 1
        bounds = np.column_stack([cells.low, cells.high, cells.inverted]).T
        return Enclosure(bounds, np.ones(len(cells)), self.rng.integers(0, 3, len(cells)))

    def test(self, bounds, slack):
        holds = ((self.hole >= bounds[:3].T) & (self.hole <= bounds[3:6].T)).all(1) & (bounds[6] == 0)
        failed = holds | (self.rng.random(len(slack)) < 0.4)
        self.passed += list(bounds.T[~failed])
        return failed, np.full((failed.sum(), 3), 0.5), self.rng.integers(0, 3, failed.sum())

    def halve(self, bounds, axis):
        lower, upper = bounds.copy(), bounds.copy()
        lower[3 + axis] = upper[axis] = (bounds[axis] + bounds[3 + axis]) / 2
        return lower, upper


@pytest.mark.parametrize("size", [1, 50_000, 300_000])
@pytest.mark.parametrize("seed", range(3))
def test_a_proof_has_passed_every_point(seed, size):
    form = Dice(rng := np.random.default_rng(seed), size)
    outcome = decide(form, np.inf, 1)
    assert outcome.proved and form.enclosures > 1
    roots, passed = cover(BASIS, 2), np.array(form.passed)
    for low, high, inverted in zip(roots.low, roots.high, roots.inverted, strict=True):
        points, chart = rng.uniform(low, high, (300, 1, 3)), passed[passed[:, 6] == inverted]
        assert ((chart[:, :3] <= points) & (points <= chart[:, 3:6])).all(2).any(1).all()


@pytest.mark.parametrize("most_failures", [1, 1000])
@pytest.mark.parametrize("violated", [False, True])
def test_one_point_that_never_passes_ends_the_proof(violated, most_failures, rng):
    outcome = decide(Dice(rng, 1, (0.7, 0.3, 0.9), violated), np.inf, most_failures)
    assert not outcome.proved
    (omega, unit), *_ = outcome.violations if violated else outcome.doubts
    assert [omega, *unit] == pytest.approx([0.7, 0.3, 0.9], abs=1e-2)


@pytest.mark.parametrize("limits", [(1e4, 1), (np.inf, 0), (0, 1)])
def test_a_proof_that_is_cut_short_proves_nothing(limits, rng):
    outcome = decide(Dice(rng, 1), *limits)
    assert not (outcome.finished or outcome.proved or outcome.violations or outcome.doubts)


@pytest.mark.parametrize("retry", [-1, 0, 1])
def test_a_slack_that_never_shrinks_ends_in_doubt(retry, rng):
    form = Dice(rng, 1, (0.7, 0.3, 0.9))
    enclose, form.claim.probe = form.enclose, lambda omega, unit: (np.zeros(len(omega)), np.zeros(len(omega), bool))
    form.enclose = lambda cells: replace(enclose(cells), retry=np.full(len(cells), retry))
    outcome = decide(form, 1e8, 1)
    assert outcome.doubts and not outcome.proved
