"""Random models a hair's breadth either side of passivity and of stability.

PROOF_SEEDS=20 runs twenty seeds of each.
"""

import itertools
import os
from dataclasses import replace

import numpy as np
import pytest

from spicemm.certify import certify, proofs, prove_passive, prove_stable
from spicemm.model import Bernstein, Rational, Verdict
from tests.certify import oracles
from tests.certify.makers import BASES, FAMILIES, as_model, expand, random_poles, random_rational, scaled

SEEDS = range(int(os.environ.get("PROOF_SEEDS", "1")))
MARGINS = (1e-3, 1e-5, 1e-7) if len(SEEDS) > 1 else (1e-3, 1e-7)
FALSE_ALARM = ("vanishing constant", "real", 2)  # its computed eigenvalues put a stable pole on the right


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", [*BASES, "sparse form"])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_verdict_turns_at_a_peak_gain_of_one(family, kind, seed, monkeypatch):
    if kind == "sparse form":
        monkeypatch.setattr(proofs, "_SMALL_TENSOR", 0)
    rng = np.random.default_rng([seed, *f"{family}{kind}".encode()])
    rational, poles = random_rational(rng, family, BASES[kind.removesuffix(" form")], ports=rng.choice([1, 2, 3, 5]))
    height, omega, unit = oracles.peak(rational, poles)
    for margin in MARGINS:
        bad = scaled(rational, (1 + margin) / height)
        assert oracles.gain(bad, omega, unit) > 1
        outcome = prove_passive(bad)
        assert not outcome.proved
        certificate = certify(as_model(bad), done=outcome)
        assert (certificate.stability, certificate.passivity) == (Verdict.PROVED, Verdict.VIOLATED)
        oracles.check_witnesses(as_model(bad), certificate)

        good = scaled(rational, (1 - margin) / height)
        assert prove_passive(good).proved
        for point in (unit, rng.random(len(unit))):
            assert oracles.hamiltonian_peak(good, point) < 1
        if family == "plain":
            assert oracles.hamiltonian_peak(bad, unit) > 1


@pytest.mark.parametrize(
    ("family", "which", "seed"),
    sorted({*itertools.product(FAMILIES[:4] + FAMILIES[5:], ["real", "pair"], SEEDS), FALSE_ALARM}),
)
def test_the_verdict_turns_where_a_pole_touches_the_axis(family, which, seed):
    rng = np.random.default_rng([seed, *f"{family}{which}".encode()])
    basis, poles = random_poles(rng, family)
    k, worst = 1 if which == "real" else rng.integers(2, len(poles)), rng.random()
    touching = np.where(np.arange(len(poles)) == k, 1j * abs(poles[k]) * (which == "pair"), poles)
    safe, edge = expand(basis, poles), expand(basis, touching)
    for margin, side in itertools.product(MARGINS, (1, -1)):
        # The pole keeps (u - worst)^2 + side * margin of its damping.
        damping = np.array([worst**2, worst**2 - worst, (1 - worst) ** 2]) + side * margin
        bottom = edge + np.outer(damping, safe - edge)
        rational = Rational(basis, Bernstein((2,)), Bernstein((2,)), bottom[:, :, None, None], bottom)
        flat = replace(rational, denominator=np.tile(rational.denominator_at(np.array([[worst]])), (3, 1)))
        for each in (rational, flat):
            assert oracles.is_stable(each, [worst]) == (side > 0)
            assert prove_stable(each).proved == (side > 0)
            if side < 0:
                certificate = certify(as_model(each), passivity=False)
                assert certificate.stability is Verdict.VIOLATED
                oracles.check_witnesses(as_model(each), certificate)
