"""Each fault is planted just large enough to violate, and then just small enough not to."""

import math

import numpy as np
import pytest

from spicemm.certify import certify, prove_passive, prove_stable
from spicemm.certify.claims import Claim
from spicemm.certify.proofs import _form
from spicemm.model import PoleBasis, Rational, Verdict
from tests.certify.makers import as_model, expand, hill
from tests.certify.oracles import check_witnesses

FORMS = ("tensor", "sparse", "gaussian", "radial")
MARGIN = 1e-5
TURN = np.array([[0.6, -0.8], [0.8, 0.6]])
ONE_WAY = np.array([[0.0, 0.0], [1.0, 0.0]])


def band_pass(omega, quality):
    """2 a s / (s^2 + 2 a s + omega^2), which is 1 at omega and smaller elsewhere."""
    a = omega / (2 * quality)
    b = math.sqrt(omega**2 - a**2)
    return [complex(-a, b)], [0, 1, a / b], omega


# Basis poles, the coefficients of a function that peaks at 1, that peak's frequency, and the matrix that it scales.
GAINS = {
    "narrow": (*band_pass(0.6180339, 1e6), TURN),
    "narrow, far above the band": (*band_pass(3141.59, 1e5), TURN),
    "broad": (*band_pass(0.4, 2), TURN),
    "at DC": ([-1e-7], [0, 1], 0.0, TURN),
    "at infinity": ([-1e6], [1, -1], math.inf, TURN),
    "one way": (*band_pass(0.8, 30), ONE_WAY),
}


def planted_gain(form, fault, peak):
    """The gain reaches `peak` at one frequency and one point, and is lower everywhere else."""
    (basis, _, level, bump), (poles, shape, _, matrix) = hill(form), GAINS[fault]
    one = np.eye(len(shape))[0]
    top = peak * (np.outer(level, 0.7 * one) + np.outer(bump, 0.3 * np.array(shape)))
    return Rational(PoleBasis(poles), basis, basis, top[:, :, None, None] * matrix, np.outer(level, one))


def planted_pole(form, fault, reach):
    """D goes a share `reach` of the way from a stable function to one with a zero on the axis."""
    basis, _, level, bump = hill(form)
    poles = PoleBasis([-0.3, -0.02 + 0.7j])
    safe = expand(poles, [-0.4, -0.01 + 0.71j])
    edge = {
        "pair": expand(poles, [-0.4, abs(-0.01 + 0.71j) * 1j]),
        "through DC": expand(poles, [0, -0.01 + 0.71j]),
        "through infinity": safe - expand(poles, [0, -0.01 + 0.71j]),
    }[fault]
    bottom = np.outer(level, safe) + reach * np.outer(bump, edge - safe)
    return Rational(poles, basis, basis, 0.5 * bottom[:, :, None, None], bottom)


def test_the_cases_reach_every_form():
    names = [type(_form(Claim(planted_pole(form, "pair", 0), False))).__name__ for form in FORMS]
    assert names == ["TensorForm", "SparseForm", "TensorForm", "RadialForm"]
    assert type(_form(Claim(planted_gain("sparse", "broad", 1), True))).__name__ == "SparseForm"


@pytest.mark.parametrize("fault", GAINS)
@pytest.mark.parametrize("form", FORMS)
def test_a_planted_gain_is_found_where_it_is(form, fault):
    model = as_model(planted_gain(form, fault, 1 + MARGIN))
    certificate = certify(model)
    assert (certificate.stability, certificate.passivity) == (Verdict.PROVED, Verdict.VIOLATED)
    check_witnesses(model, certificate)
    assert list(certificate.gain.at.values()) == pytest.approx(hill(form)[1], abs=0.04)
    assert math.atan(certificate.gain.frequency) == pytest.approx(math.atan(GAINS[fault][2]), rel=0.01, abs=1e-8)


@pytest.mark.parametrize("fault", GAINS)
@pytest.mark.parametrize("form", FORMS[:3])
def test_a_gain_just_below_one_is_proved(form, fault):
    assert prove_passive(planted_gain(form, fault, 1 - MARGIN)).proved


def test_passivity_on_gaussians_in_many_parameters_is_only_sampled():
    certificate = certify(as_model(planted_gain("radial", "broad", 0.9)))
    assert (certificate.stability, certificate.passivity) == (Verdict.PROVED, Verdict.SAMPLED)


@pytest.mark.parametrize("fault", ["pair", "through DC", "through infinity"])
@pytest.mark.parametrize("form", FORMS)
class TestAPoleNearTheAxis:
    def test_is_found_when_it_crosses_inside_the_box(self, form, fault):
        model = as_model(planted_pole(form, fault, 1 + MARGIN))
        certificate = certify(model)
        assert (certificate.stability, certificate.passivity) == (Verdict.VIOLATED, Verdict.VIOLATED)
        check_witnesses(model, certificate)
        assert list(certificate.pole.at.values()) == pytest.approx(hill(form)[1], abs=0.02)

    def test_is_proved_stable_when_it_does_not(self, form, fault):
        # The cone holds each centre's function alone, and the middle one goes nine times as far as D.
        assert prove_stable(planted_pole(form, fault, (1 - MARGIN) / (9 if form == "radial" else 1))).proved


@pytest.mark.parametrize("poles", [[0.4, -0.01 + 0.71j], [-0.4, 0.01 + 0.71j], [0.4, 0.01 + 0.71j]])
@pytest.mark.parametrize("form", FORMS)
def test_poles_that_are_unstable_in_the_whole_box_never_touch_the_axis_and_are_found(form, poles):
    (basis, _, level, _), frequency = hill(form), PoleBasis([-0.3, -0.02 + 0.7j])
    bottom = np.outer(level, expand(frequency, poles))
    model = as_model(Rational(frequency, basis, basis, 0.5 * bottom[:, :, None, None], bottom))
    certificate = certify(model)
    assert (certificate.stability, certificate.passivity) == (Verdict.VIOLATED, Verdict.VIOLATED)
    assert certificate.pole.value == pytest.approx(2 * math.pi * max(np.real(poles)))
