"""The search for poles and terms, judged on samples that the fit does not see."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from spicemm.certify.search import spread_points
from spicemm.fit.basis_poles import new_poles, recentre, with_poles
from spicemm.fit.between import NARROW, drift
from spicemm.fit.estimator import AIM, Job, Judge
from spicemm.fit.holdout import coarse_axes, gridded, levels, split_frequencies
from spicemm.fit.iteration import Iterate, iterate
from spicemm.fit.least_squares import Step
from spicemm.fit.options import Stability
from spicemm.fit.problem import Problem, inner
from spicemm.fit.resources import most_poles, most_terms
from spicemm.fit.stability import Stabilizer
from spicemm.fit.terms import LEVERAGE, MOST_DEGREE, Growth, sample_floor, with_terms
from spicemm.fit.vector_fit import fit_order, search_order, vector_fit
from spicemm.model import Rational

log = logging.getLogger(__name__)

_WORTH = 0.15  # share of the unseen cost that a larger model must remove; near the noise, a third of what is not noise
_LESS_MISS = 0.6
_PLAINLY = 0.3
_DISCERNIBLE = 0.004
_PATIENCE = 4  # moves without such a gain
_SMALL = 150_000  # data this few are cheap enough for more patience
_ROUGH = 1e-3  # of the data's power: above this cost the linearised estimates say little
_HOPELESS = 0.2  # of the data's power
_SOME_POLES = 0.1
_POLE_LIMITED = 0.4  # share of the cost that no term could remove


def sample_fit(problem: Problem, job: Job, aim: float = 0.5 * AIM) -> Rational:
    """Vector fitting of one sample, with the order chosen on held-out frequencies unless it is given."""
    if job.options.poles:
        return fit_order(problem, job.options.poles).model
    split = split_frequencies(len(problem.omega))
    trial = search_order(Judge(split.seen(problem), split.unseen(problem), aim), job)
    return vector_fit(problem, trial.model.basis, 2, trial).model


def first_model(seen: Problem, job: Job) -> Rational:
    """The fit of the sample nearest the centre, as a model that is constant in the parameters."""
    centre = np.linalg.norm(seen.unit - 0.5, axis=1).argmin(keepdims=True)
    constant = [(0,) * seen.unit.shape[1]]
    return with_terms(sample_fit(seen.samples(centre), job), constant, constant)


def growth_for(seen: Problem, order: int, saturate: bool) -> Growth:
    dimension, counts = seen.unit.shape[1], levels(seen.unit)
    # On a grid a held-out point says nothing about a degree that merely interpolates between the grid's planes.
    spare = 1 if saturate else 2
    top, bottom = np.clip(counts - spare, 1, MOST_DEGREE), np.clip(counts - 2, 1, MOST_DEGREE)
    if dimension > 1 and not saturate:
        # One spare plane can be used up by scaling N and D together, so D leaves two where the grid can afford it.
        bottom = np.minimum(bottom, np.maximum(counts - 3, 2))
    if dimension <= 3:
        probes = spread_points(dimension, 64 * dimension**2)
        # Scattered samples rarely reach the corners, where even a plane has much leverage.
        leverage = LEVERAGE * (1 if gridded(seen.unit) else 5**dimension)
    else:
        probes, leverage = np.random.default_rng(0).uniform(size=(200, dimension)), LEVERAGE
    return Growth(top, bottom, probes, most_terms(seen, order), leverage)


def _narrowest(problem: Problem, model: Rational) -> float:
    """The damping, in frequency steps, to keep poles above: too wide to hide, unless the first fit needed less."""
    omega, poles = problem.omega, model.poles(np.full((1, model.dimension), 0.5))[0]
    poles = poles[(poles.imag > omega[0]) & (poles.imag < omega[-1])]
    widths = -poles.real / np.interp(poles.imag, omega, np.gradient(omega))
    return float(min(NARROW, 0.4 * widths.min(initial=1)))


@dataclass
class Search:
    """Adds poles or terms, whichever limits the fit, until the aim is met or nothing more is gained."""

    judge: Judge
    job: Job
    stabilizer: Stabilizer
    saturate: bool = False

    def run(self, model: Rational) -> Rational:
        seen, judge = self.judge.seen, self.judge
        if not self.stabilizer.narrowest:
            self.stabilizer.narrowest = _narrowest(seen, model)
        current = iterate(Iterate.of(seen, model), self.stabilizer, 1 if model.numerator_basis.size == 1 else 12)
        best, (miss, cost) = current, judge(current.model)
        idle, failed, first_miss, noise = 0.0, "", max(miss, 2), self._noise_share(best)
        patience = _PATIENCE * (1.5 if seen.data.size * seen.entries.ports < _SMALL else 1)
        while miss > 1 and idle < patience and noise < 1 - _DISCERNIBLE and not self.job.hurry():
            share = max(0.0, 1 - np.log(miss) / np.log(first_miss))
            self.job.progress(f"Fitting with {current.model.basis.order} poles", share)
            rough = current.roughness > _ROUGH
            move, larger = self._enlarged(current, rough, failed)
            if larger is None:
                break
            before, current = current, self._fitted(larger)
            new_miss, new_cost = judge(current.model)
            swing = drift(seen, before.model, current.model) / seen.tolerance / judge.aim
            log.debug(
                "%s: %d poles, %d and %d terms, cost %.2e seen and %.2e unseen, miss %.2f, swing %.2f",
                *(move, current.model.basis.order, current.model.numerator_basis.size),
                *(current.model.denominator_basis.size, current.cost**0.5, new_cost**0.5, new_miss, swing),
            )
            gained = new_cost < cost * (1 - np.clip((1 - noise) / 3, _DISCERNIBLE, _WORTH))
            gained = gained or new_miss <= 1 or (new_cost < cost and new_miss < _LESS_MISS * miss)
            # Either model may be the one that swings, so terms that predict better get the benefit of the doubt:
            # plainly better on a grid, where a held-out point is a weaker test than on a line.
            trusted = move == "terms" and (gained if model.dimension == 1 else new_cost < _PLAINLY * cost)
            if swing > max(new_miss, 1) and not trusted:
                current, idle, failed = before, patience if failed == move else idle + patience / 3, move
            elif gained:
                best, miss, cost, idle, failed, noise = current, new_miss, new_cost, 0, "", self._noise_share(current)
            else:
                idle, failed = idle + (0.3 if rough and current.cost < 0.95 * before.cost else 1), move
                # Poles that only follow the noise are spare, and spare poles are what goes astray.
                current = before if move == "poles" and noise > 0.5 else current
        # If nothing predicts the held-out samples, the largest model at least follows those that it saw.
        hopeless = Iterate.of(judge.unseen, best.model).roughness > _HOPELESS
        return current.model if hopeless and current.cost < best.cost else best.model

    def _noise_share(self, fit: Iterate) -> float:
        """The share of the cost that is noise: what neighbouring frequencies' errors do not have in common."""
        problem, errors = fit.problem, fit.response - fit.problem.data
        white = 1 - inner(errors[:, 1:], errors[:, :-1]).mean() / (inner(errors, errors).mean() + 1e-300)
        measured = self.job.noise**2 * problem.emphasis.mean() * problem.data.shape[2] / (fit.cost + 1e-300)
        return float(min(white, 1.5 * measured))

    def _enlarged(self, current: Iterate, rough: bool, failed: str) -> tuple[str, Rational | None]:
        seen, model, step = self.judge.seen, current.model, current.step(newton=True)
        noise = min(self._noise_share(current), 0.95)
        floor, count = (sample_floor(step.blocks) - noise) / (1 - noise), 2 * max(1, model.basis.order // 14)
        order = model.basis.order + count
        poles_free = not self.job.options.poles and order <= most_poles(seen)
        poles_free = poles_free and model.numerator_basis.size <= 1.3 * most_terms(seen, order)
        # Where terms are what is missing, spare poles would bend a coarse grid's model between its planes.
        poles_free = poles_free and (floor > _SOME_POLES or not coarse_axes(seen.unit, model, spare=1))
        poles_first = poles_free and not rough and (failed == "terms" if failed else floor > _POLE_LIMITED)
        if not poles_first and (larger := self._more_terms(step, floor)):
            return "terms", larger
        if not poles_free or not (poles_first or (failed != "poles" and (floor > _SOME_POLES or not rough))):
            return "", None
        return "poles", with_poles(model, new_poles(seen.omega, current.costs.mean(0), model.basis, count))

    def _more_terms(self, step: Step, floor: float) -> Rational | None:
        if self.job.options.degree:
            return None
        larger = growth_for(self.judge.seen, step.model.basis.order, self.saturate).grow(step)
        if (
            larger is None
            and not self.saturate
            and floor < _POLE_LIMITED
            and self.judge(step.model)[0] * self.judge.aim > 1
        ):
            self.saturate = True
            return self._more_terms(step, floor)
        return larger

    def _fitted(self, model: Rational) -> Iterate:
        seen = self.judge.seen
        current = iterate(Iterate.of(seen, model), self.stabilizer, 6, settled=0.2)
        if self.stabilizer.kind is Stability.POSITIVE_REAL:
            return current
        centred = recentre(current.model, seen.omega)
        return replace(current, model=centred) if self.stabilizer.safe(centred, current.model) else current
