"""Random models for tests that need one without fitting."""

import numpy as np

from spicemm.model import Bernstein, Box, Gaussian, Model, Parameter, PoleBasis, Rational, Sparse

BOX = Box((Parameter("w", 4e-6, 6e-6), Parameter("gap", 0.1, 20.0, log=True)))
BASES = {
    "bernstein": (Bernstein((3, 2)), Bernstein((1, 2))),
    "sparse": (Sparse([[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [3, 0]]), Sparse([[0, 0], [1, 0], [0, 1]])),
    "rbf": (Gaussian([[0.5, 0.5], [0.1, 0.8], [0.9, 0.2]], 0.8), Gaussian([[0.5, 0.5], [0.2, 0.3]], 0.8)),
    "none": (Bernstein(()), Bernstein(())),
}


def random_model(rng, ports=2, kind="bernstein", name="dut"):
    """Stable, non-reciprocal and of low gain, with five poles in a 10 GHz band."""
    top, bottom = BASES[kind]
    basis = PoleBasis([-0.3, -0.05 + 0.4j, -0.1 + 0.9j])
    denominator = 0.04 * rng.normal(size=(bottom.size, basis.size))
    denominator[slice(1) if kind == "sparse" else slice(None), 0] += 1
    numerator = 0.05 * rng.normal(size=(top.size, basis.size, ports, ports)) / np.sqrt(ports)
    rational = Rational(basis, top, bottom, numerator, denominator)
    return Model(name, Box() if kind == "none" else BOX, (1e7, 1e10), np.full(ports, 50.0), rational)
