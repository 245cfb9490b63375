"""Models at the edge of what can be proved, and of what doubles can hold. Warnings are errors here too."""

import math
from dataclasses import replace

import numpy as np
import pytest

from spicemm.certify import Outcome, certify, prove_passive
from spicemm.model import Bernstein, Gaussian, PoleBasis, Rational, Sparse, Verdict
from tests.certify import oracles
from tests.certify.makers import as_model, fixed, scaled
from tests.models import BASES, random_model

PROVED, SAMPLED, VIOLATED = Verdict.PROVED, Verdict.SAMPLED, Verdict.VIOLATED
EYE = np.eye(3)
CANCELLING = fixed([-1, -1 - 2.0**-26], *[[1.5, 2.0**26, -(2.0**26)]] * 2)


def constant(basis, gain=0.5):
    level = np.tile([1.0, 0.5], (basis.size, 1))
    return Rational(PoleBasis([-1]), basis, basis, gain * level[:, :, None, None], level)


def verdicts(rational):
    certificate = certify(as_model(rational))
    return certificate.stability, certificate.passivity


CASES = {
    "a resistor": (fixed([], [0.5], [1]), PROVED, PROVED),
    "an amplifier without poles": (fixed([], [1.5 * EYE], [1]), PROVED, VIOLATED),
    "matched": (fixed([-1], [0 * EYE, 0 * EYE], [-1, 0]), PROVED, PROVED),
    "degree zero": (constant(Bernstein((0, 0))), PROVED, PROVED),
    "forty parameters": (constant(Sparse([[0] * 40])), PROVED, PROVED),
    "subnormal coefficients": (fixed([-1], [1e-311, 0], [1e-310, 0]), PROVED, PROVED),
    "the largest coefficients": (fixed([-1], [1e308, 1e307], [1.7e308, 1.7e308]), PROVED, PROVED),
    "lossless": (fixed([-1], [EYE, -2 * EYE], [1, 0]), PROVED, SAMPLED),
    "lossless over a box": (constant(Bernstein((2, 1)), gain=1), PROVED, SAMPLED),
    "lossless, many parameters": (constant(Sparse([[0] * 30]), gain=1), PROVED, SAMPLED),
    "lossless at infinity": (fixed([-1], [1, -0.5], [1, 0]), PROVED, SAMPLED),
    "lossless at DC": (fixed([-1], [0.5, 0.5], [1, 0]), PROVED, SAMPLED),
    "lossless, with cancellation": (CANCELLING, PROVED, SAMPLED),
    "D is zero": (fixed([-1], [EYE, EYE], [0, 0]), VIOLATED, VIOLATED),
    "a pole at infinity": (fixed([-1], [EYE, EYE], [0, 1]), VIOLATED, VIOLATED),
    "a pole exactly at DC": (fixed([-1], [EYE, EYE], [1, -1]), SAMPLED, VIOLATED),
    "too many axes": (constant(Bernstein((0,) * 33)), SAMPLED, SAMPLED),
    "too many monomials": (constant(Sparse([[0] * 4, [60] * 4]), gain=0), SAMPLED, SAMPLED),
    "a needle of a Gaussian": (constant(Gaussian([[0.5]], 1e200)), SAMPLED, SAMPLED),
    "the largest pole": (fixed([-1 + 1.7e308j], [0.1, 0, 0], [1, 0, 0]), SAMPLED, SAMPLED),
}


@pytest.mark.parametrize("case", CASES)
def test_verdicts(case):
    rational, *expected = CASES[case]
    assert list(verdicts(rational)) == expected


@pytest.mark.parametrize("size", [1e-300, 1e-170, 1e-90, 1e-30, 1e30, 1e90, 1e170, 1e210, 1e300])
def test_a_fault_at_any_distance_from_the_band_is_never_proved(size):
    poles = [-size, -100 * size]
    gaining, unstable = fixed(poles, [0.1, -5, 5], [1, 0, 0]), fixed(poles, [0.1, 0, 0], [1, 5, -5])
    assert oracles.gain(gaining, 10 * size, []) > 4
    assert not oracles.is_stable(unstable, [])
    assert verdicts(gaining)[1] is not PROVED
    assert PROVED not in verdicts(unstable)
    if 1e-100 < size < 1e100:
        assert verdicts(fixed(poles, [0.1, -0.5, 0.5], [1, 0, 0])) == (PROVED, PROVED)


def test_a_gain_that_overflows_is_not_proved():
    assert verdicts(fixed([-1], [1e300 * EYE, EYE], [1e-300, 0]))[1] is not PROVED


def test_a_degree_too_high_for_the_proof_does_not_stop_it():
    assert verdicts(constant(Bernstein((86,)), gain=1.01))[1] is VIOLATED


def test_a_denominator_without_poles_that_changes_sign_has_unbounded_gain():
    line = Bernstein((1,))
    certificate = certify(as_model(Rational(PoleBasis([]), line, line, [[EYE / 10]] * 2, [[1], [-1]])))
    assert certificate.stability is not PROVED
    assert certificate.gain.at["p0"] == pytest.approx(0.5) and 1 < certificate.gain.value < math.inf


def test_rounding_in_the_eigenvalues_names_no_unstable_pole():
    rational = fixed([-1e-9 + 1e-4j, -1e5, -1e9], [0] * 5, [1e-15, 1, 0, 1, 1])
    assert oracles.is_stable(rational, [])
    assert VIOLATED not in verdicts(rational)


def test_a_stable_pole_within_rounding_of_the_axis_is_left_undecided(rng):
    for pole, large in zip(-rng.uniform(0.1, 1, 16), rng.integers(2**25, 2**26 - 1, 16), strict=True):
        rational = fixed([pole, pole * (1 + 1e-8)], [0, 0, 0], [1 + 2.0**-34, -large - 1, large])
        assert oracles.is_stable(rational, [])
        assert certify(as_model(rational), passivity=False).stability is SAMPLED


def test_a_gain_within_rounding_of_one_is_left_undecided(rng):
    for pole, large in zip(-rng.uniform(0.1, 1, 8), rng.integers(2**11, 2**12, 8) * 2.0**14, strict=True):
        # The product with the factor is exact, so the gain is that factor everywhere.
        rational = scaled(fixed([pole, pole * (1 + 1e-8)], *[[1.5, -large, large]] * 2), 1 - 2.0**-40)
        assert verdicts(rational) == (PROVED, SAMPLED)


def test_a_proved_gain_is_not_passivity_without_proved_stability():
    assert certify(as_model(CASES["too many axes"][0]), done=Outcome()).passivity is SAMPLED


@pytest.mark.parametrize("kind", BASES)
def test_witnesses_are_in_the_units_of_the_model(kind, rng):
    model = random_model(rng, 3, kind)
    assert certify(model).passivity is PROVED
    assert certify(model, passivity=False).passivity is Verdict.NOT_REQUESTED
    loud = replace(model, rational=replace(model.rational, numerator=20 * model.rational.numerator))
    found = certify(loud).gain
    assert np.linalg.norm(loud.response(found.frequency, found.at)[0], 2) == pytest.approx(found.value)
    shaky = replace(
        model, rational=replace(model.rational, denominator=model.rational.denominator - [0, 0, 3, 0, 0, 0])
    )
    found = certify(shaky).pole
    assert abs(shaky.poles(found.at) - complex(found.value, 2 * math.pi * found.frequency)).min() < 1e-6 * found.value


def test_a_proof_out_of_budget_is_only_sampled(rng):
    model = random_model(rng)
    assert certify(model, done=prove_passive(model.rational, budget=0)).passivity is SAMPLED
