"""Passivity without losing accuracy: N and D move together under linearised cuts, then N alone until it is proved."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spicemm.certify import Outcome, prove_passive
from spicemm.certify.proofs import PASSIVITY_BUDGET
from spicemm.certify.search import climb, excess_on_grid, highest_gain, local_peaks, spread_points, telling_frequencies
from spicemm.fit.cuts import CutProblem, Cuts
from spicemm.fit.iteration import Iterate
from spicemm.fit.margins import Margins, bands
from spicemm.fit.problem import Problem
from spicemm.fit.stability import Stabilizer
from spicemm.model import Array, Gaussian, Rational, on_axis
from spicemm.progress import Progress, silent

log = logging.getLogger(__name__)

TRUST = 0.3  # the largest |dD / D| of a joint step; below 1 it keeps stability
_JOINT_ROUNDS = 24
_CONVEX_ROUNDS = 60
_NEW_CUTS = 200
_MOST_CUTS = 700
_ACCEPTED = 0.25  # share of the margin that a point must keep; cuts ask for all of it, so that the rounds end
_NEGLIGIBLE = 0.02  # share of the cost that a final scaling of N may add
_PULL = 0.1  # the guard now only damps what the cuts do not hold


@dataclass(frozen=True)
class Violations:
    """Points with too much gain, in the order to cut them."""

    omega: Array
    unit: Array
    excess: Array

    def __len__(self) -> int:
        return len(self.omega)


class Enforcer:
    """The cuts so far, the margins, and the parameter points at which violations are looked for."""

    def __init__(self, fit: Iterate) -> None:
        self.problem, self.margins, dimension = fit.problem, Margins.of(fit), fit.model.dimension
        self.watched = spread_points(dimension, (1, 17, 49, 125)[min(dimension, 3)])
        self.cuts = Cuts.at(fit.model, np.zeros(0), np.zeros((0, dimension)), np.zeros(0))
        self.prices, self.searches = np.zeros(0), 0

    def limit(self, omega: Array) -> Array:
        return 1 - _ACCEPTED * self.margins(omega)

    def search(self, model: Rational) -> Violations:
        """The local maxima of the gain that lie above the limit, then other points of the grid that do."""
        self.searches += 1
        many, room = model.dimension > 3, max(30, 2 * _NEW_CUTS // max(2, model.ports // 2))
        unit = np.r_[self.watched[-40:], spread_points(model.dimension, 120, self.searches)] if many else self.watched
        grid = telling_frequencies(model.poles(unit))
        # Near misses count too: the maximum between the points of the grid may be higher.
        heights = excess_on_grid(model, grid, unit, lambda w: 1 - 1.5 * self.margins(w) - 0.03 * many)
        rows, columns = np.nonzero(local_peaks(heights) & (heights > 0))
        chosen = _diverse(grid[rows, columns], heights[rows, columns])[:room]
        binding = self.cuts[np.argsort(-self.prices)[: min(room // 3, np.count_nonzero(self.prices))]]
        starts = np.unique(
            np.r_[np.column_stack([grid[rows, columns], unit[rows]])[chosen], np.c_[binding.omega, binding.unit]],
            axis=0,
        )
        found = self.climbed(model, starts[:, 0], starts[:, 1:], rounds=5)
        heights -= (1.5 - _ACCEPTED) * self.margins(grid) + 0.03 * many
        rows, columns = np.nonzero(~local_peaks(heights) & (heights > 0))
        rest = _diverse(grid[rows, columns], heights[rows, columns])[: max(0, room // 3 - len(found))]
        extra = grid[rows, columns][rest], unit[rows[rest]], heights[rows, columns][rest]
        return Violations(*map(np.concatenate, zip(vars(found).values(), extra, strict=True)))

    def climbed(self, model: Rational, omega: Array, unit: Array, rounds: int) -> Violations:
        if not len(omega):
            return Violations(omega, unit, omega)
        omega, unit, excess = climb(model, omega, unit, self.limit, rounds)
        order = _diverse(omega, excess)
        order = order[excess[order] > 0]
        return Violations(omega[order], unit[order], excess[order])

    def cut(self, model: Rational, found: Violations) -> Cuts:
        """Adds cuts at these violations, and widens the margin where they persist and that is cheap."""
        if self.searches > 3:
            stubborn = (found.excess > self.margins(found.omega) / 4) & self.margins.cheap(
                found.omega, self.cuts.omega, self.prices
            )
            self.margins = self.margins.widened(found.omega[stubborn])
        fresh = Cuts.at(model, found.omega, found.unit, 1 - self.margins(found.omega))[: _NEW_CUTS + 4 * model.ports]
        kept = np.argsort(self.cuts.idle, kind="stable")[: _MOST_CUTS + 8 * model.ports]
        cuts = self.cuts[kept[self.cuts.idle[kept] < 4]] + fresh
        self.cuts = replace(cuts, level=1 - self.margins(cuts.omega))
        return self.cuts

    def note(self, weights: Array, cost: float) -> None:
        self.cuts = replace(self.cuts, idle=np.where(weights > 0, 0, self.cuts.idle + 1))
        self.prices = 2 * weights / (cost * self.problem.weight.size + 1e-300)

    def scaled(self, model: Rational, found: Violations, forced: bool) -> Rational | None:
        """The model with N shrunk past every violation found, if that costs next to nothing."""
        smaller = replace(model, numerator=model.numerator / (1 + 1.5 * found.excess.max()))
        return smaller if forced or self.problem.cost(smaller) <= (1 + _NEGLIGIBLE) * self.problem.cost(model) else None


def _diverse(omega: Array, excess: Array) -> Array:
    """An order that takes the worst point of each frequency band first, then the second worst, and so on."""
    band = bands(omega)
    order = np.lexsort((-excess, band))
    rank = np.arange(len(order)) - np.searchsorted(band[order], band[order])
    return order[np.lexsort((-excess[order], rank))]


def _change(before: Rational, after: Rational, unit: Array) -> float:
    """The largest |dD / D| that a search finds."""
    phi = before.basis.evaluate(on_axis(telling_frequencies(before.poles(unit))))
    old, new = (phi @ model.denominator_at(unit)[:, :, None] for model in (before, after))
    return float(abs(new / old - 1).max())


def refine_jointly(enforcer: Enforcer, fit: Iterate, stabilizer: Stabilizer, deadline: float) -> Iterate:
    """Damped Gauss-Newton steps on the true error under the cuts, until what is left is small beside that error."""
    damping, last, problem = 3.0, 0.0, fit.problem
    for _ in range(_JOINT_ROUNDS):
        found = enforcer.search(fit.model)
        log.debug("joint: cost %.2e, %d violations up to %.1e", fit.cost**0.5, len(found), found.excess.max(initial=0))
        # What the remaining violations would cost: by the cuts' prices, or as an error of their size.
        own = (found.excess**2 * np.interp(found.omega, problem.omega, problem.emphasis.mean(0))).max(initial=0)
        small = own < fit.cost or (last and enforcer.prices.sum() * found.excess.max() < 0.2)
        if (small and 0.95 * last < fit.cost and (not last or fit.cost < 1.2 * last)) or time.monotonic() > deadline:
            break
        if not len(cuts := enforcer.cut(fit.model, found)):
            break
        linear, last = CutProblem(fit.step(newton=True, pull=_PULL), cuts, joint=True), fit.cost
        for _ in range(5):
            model, weights = linear.solve(damping)
            change = _change(fit.model, model, stabilizer.watched[:: 1 + len(stabilizer.watched) // 25])
            if change <= TRUST and stabilizer.admits(model, fit.model):
                damping /= 4 if change < TRUST / 2 and damping > 0.1 else 1
                break
            damping *= min(max(4, 2 * (change / TRUST) ** 2), 100)
        else:
            model, weights = linear.solve(None)
        fit = Iterate.of(problem, model)
        enforcer.note(weights, fit.cost)
    return fit


def enforce_passivity(
    problem: Problem,
    model: Rational,
    stabilizer: Stabilizer | None,
    finish: Callable[[Rational], Rational],
    deadline: float = np.inf,
    progress: Progress = silent,
) -> tuple[Rational, Outcome]:
    """A passive model near `model`, in the problem's own cost, and the outcome of its proof.

    Without a stabilizer D stays as it is. `finish` puts a model into its stored form, which is the one proved.
    Past the deadline this takes the quickest way, whatever that does to the error.
    """
    fit = Iterate.of(problem, model)
    enforcer = Enforcer(fit)
    progress("Enforcing passivity", None)
    fit = refine_jointly(enforcer, fit, stabilizer, deadline) if stabilizer else fit
    model, step, doubts_left = fit.model, None, 1 if isinstance(model.numerator_basis, Gaussian) else 6
    budget = PASSIVITY_BUDGET
    for turn in range(2 * _CONVEX_ROUNDS):
        found = enforcer.search(model)
        log.debug("convex: %d violations up to %.1e", len(found), found.excess.max(initial=0))
        forced = turn >= _CONVEX_ROUNDS or (time.monotonic() > deadline and turn > 3)
        if not len(found) or (smaller := enforcer.scaled(model, found, forced)):
            model = smaller if len(found) and smaller else model
            progress("Proving passivity", None)
            final = finish(model)
            outcome = prove_passive(final, budget, 40, deadline if model.dimension > 3 else np.inf)
            log.debug("proof: %s after %.1e work", outcome.proved, outcome.work)
            budget = max(budget - outcome.work, PASSIVITY_BUDGET / 4)
            suspects = outcome.violations + outcome.doubts
            if not suspects and not outcome.proved and (peak := highest_gain(model))[0] > 1:
                suspects = [peak[1:]]
            if not suspects or (doubts_left <= 0 and not outcome.violations):
                return final, outcome
            if outcome.doubts:
                enforcer.margins = enforcer.margins.widened(np.array([omega for omega, _ in outcome.doubts]), 6)
                doubts_left -= 1
            omega, unit = map(np.array, zip(*suspects, strict=True))
            if not len(found := enforcer.climbed(model, omega, unit, rounds=12)):
                doubts_left -= 1
                continue
            if model.dimension:
                enforcer.watched = np.r_[enforcer.watched, np.unique(found.unit[:8], axis=0)]
            if forced:
                model = enforcer.scaled(model, found, forced) or model
                continue
            enforcer.margins = enforcer.margins.widened(
                found.omega[enforcer.margins.cheap(found.omega, enforcer.cuts.omega, enforcer.prices)]
            )
        step = step or fit.step(newton=True, pull=_PULL)
        model, weights = CutProblem(step, enforcer.cut(model, found), joint=False).solve(None)
        enforcer.note(weights, fit.cost)
    final = finish(model)
    return final, prove_passive(final)
