"""The two proofs, on a bare rational function."""

import math

import numpy as np

from spicemm.certify.claims import Claim
from spicemm.certify.radial import RadialForm
from spicemm.certify.sparse import SparseForm
from spicemm.certify.subdivision import Form, Outcome, decide
from spicemm.certify.tensor import TensorForm
from spicemm.model import Gaussian, Rational, Sparse, on_axis

STABILITY_BUDGET = 4e8  # numbers tested before giving up; counted, not timed, so that verdicts repeat
PASSIVITY_BUDGET = 6e9
_SMALL_TENSOR = 2500  # control points over the parameters; beyond this the sparse form is the cheaper one
_LARGEST_CELL = 3e7  # numbers; a larger enclosure would take gigabytes


def prove_stable(rational: Rational, budget: float = STABILITY_BUDGET, most_failures: int = 1) -> Outcome:
    """D has no zero on the axis, infinity included, anywhere in the box, and none to the right of it at one corner.

    Zeros move continuously with the parameters, so then there is none to the right anywhere.
    """
    outcome = _run(Claim(rational, passivity=False), budget, most_failures, math.inf)
    if outcome.proved:
        # Between two breaks D keeps to a half-plane, so principal angles add up to its true change of phase.
        # With stable basis poles that change is -pi for each zero on the right.
        corner = np.zeros((1, rational.dimension))
        omega = np.unique(np.concatenate(outcome.breaks))
        values = rational.basis.evaluate(on_axis(omega)) @ rational.denominator_at(corner)[0]
        turning = ((np.diff(np.angle(values)) + np.pi) % (2 * np.pi) - np.pi).sum()
        if not (abs(turning) < 1 and abs(values).min() > 1e-280):
            outcome.doubts.append((0.0, corner[0]))
    return outcome


def prove_passive(
    rational: Rational, budget: float = PASSIVITY_BUDGET, most_failures: int = 1, deadline: float = math.inf
) -> Outcome:
    """The gain is below 1 on the whole axis and in the whole box. With stability, that is passivity."""
    return _run(Claim(rational, passivity=True), budget, most_failures, deadline)


def _run(claim: Claim, budget: float, most_failures: int, deadline: float) -> Outcome:
    form = _form(claim)
    if form is None or form.size > _LARGEST_CELL:
        return Outcome(finished=False)
    # Overflow and 0 / 0 give values that fail every test, which is the right answer.
    with np.errstate(all="ignore"):
        return decide(form, budget, most_failures, deadline)


def _form(claim: Claim) -> Form | None:
    tensor, bases = TensorForm(claim), [part.basis for part in claim.parts]
    small = math.prod(tensor.counts[1:]) <= _SMALL_TENSOR
    if not small and all(isinstance(basis, Sparse) for basis in bases):
        return SparseForm(claim)
    if not small and any(isinstance(basis, Gaussian) for basis in bases):
        return None if claim.passivity else RadialForm(claim)
    return tensor
