"""Models with known poles and gains, on the unit box and with a band of 1 Hz."""

from dataclasses import replace

import numpy as np

from spicemm.model import Bernstein, Box, Gaussian, Model, Parameter, PoleBasis, Rational, Sparse

FAMILIES = ("plain", "sharp", "nine decades", "repeated", "lossless at infinity", "vanishing constant")
BASES = {
    "none": (Bernstein(()), Bernstein(())),
    "bernstein": (Bernstein((3,)), Bernstein((2,))),
    "two parameters": (Bernstein((2, 1)), Bernstein((0, 1))),
    "sparse": (Sparse([[0, 0], [1, 0], [0, 1], [2, 0], [1, 1]]), Sparse([[0, 0], [1, 0], [0, 2]])),
    "gaussian": (Gaussian([[0.1], [0.45], [1.0]], 2.0), Gaussian([[0.2], [0.9]], 1.5)),
    "mixed": (Bernstein((2,)), Gaussian([[0.2], [0.9]], 1.5)),
}


def as_model(rational):
    box = Box(tuple(Parameter(f"p{axis}", 0.0, 1.0) for axis in range(rational.dimension)))
    return Model("dut", box, (0.0, 1.0), np.full(rational.ports, 50.0), rational)


def fixed(poles, top, bottom):
    """No parameters; `top` holds a number or a matrix for each function of frequency."""
    top = np.array([np.atleast_2d(entry) for entry in top], float)
    return Rational(PoleBasis(poles), Bernstein(()), Bernstein(()), top[None], np.array([bottom], float))


def scaled(rational, factor):
    return replace(rational, numerator=factor * rational.numerator)


def paired(poles):
    poles = np.asarray(poles, complex)
    return np.r_[poles, poles[poles.imag > 0].conj()]


def expand(basis, zeros, factor=lambda s: 1.0, at_infinity=1.0):
    """The coefficients of factor(s) prod (s - zeros) / prod (s - q), where the factor's poles are among the zeros."""
    every, rows = paired(basis.poles), [at_infinity]
    for k, q in enumerate(basis.poles):
        residue = factor(q) * np.prod(q - paired(zeros)) / np.prod(q - np.delete(every, k)) / -q.real
        rows += [residue.real, residue.imag] if q.imag else [residue.real]
    return np.array(rows)


def random_poles(rng, family):
    """Basis poles, and the stable poles of a model on them."""
    pairs = rng.integers(2, 5)
    size = 10 ** rng.uniform(-1, 0, pairs + 2)
    if family == "nine decades":
        size = rng.permutation(10 ** np.r_[-7, 2, rng.uniform(-7, 2, pairs)])
    quality = 10 ** rng.uniform(0, 1.5, pairs)
    if family == "sharp":
        quality = 10 ** np.r_[5, rng.uniform(3, 5, pairs - 1)]
    basis = np.r_[-size[:2], size[2:] * (1j - 0.5 / quality)]
    shift = (basis.imag > 0) * rng.uniform(-1, 1, len(basis))
    poles = basis.real * (2 ** rng.uniform(-1, 1, len(basis)) + 1j * shift) + 1j * basis.imag
    if family == "repeated":
        for k in (0, 2):
            basis[k + 1] = basis[k] + basis[k].real * 10 ** rng.uniform(-4, -2)
            poles[k + 1] = poles[k] + poles[k].real * rng.uniform(0.5, 1)
    if family == "vanishing constant":
        poles[0] *= 10 ** rng.uniform(4, 8)
    return PoleBasis(basis), poles


def _over_box(basis, rows):
    """Coefficients whose values stay in the convex cone of `rows`, or for Chebyshev terms as near to the first."""
    rows = np.array(rows)
    if isinstance(basis, Sparse):
        rows[1:] = (rows[1:] - rows[0]) / len(rows)
    return rows


def random_rational(rng, family, bases, ports):
    """A non-reciprocal model that is stable by construction, and the poles that its own stay near."""
    (top, bottom), (basis, poles) = bases, random_poles(rng, family)
    every = paired(poles)

    def moved():
        """Too little to turn D by a right angle."""
        turn = np.where(poles.imag > 0, np.exp(2j * np.pi * rng.random(len(poles))), rng.uniform(-1, 1, len(poles)))
        return expand(basis, poles + 0.8 / len(every) * poles.real * turn)

    def response():
        real, imaginary = rng.normal(size=(2, len(poles), ports, ports))
        residues = real + 1j * imaginary * (poles.imag > 0)[:, None, None]
        constant = rng.normal(size=(ports, ports)) / 2
        if family == "lossless at infinity":
            constant = rotation
            residues = rotation @ (0.01 * residues - 0.15 * np.eye(ports))
        residues = np.r_[residues, residues[poles.imag > 0].conj()]
        return expand(basis, poles, lambda s: constant + np.tensordot(-every.real / (s - every), residues, 1), constant)

    rotation = np.linalg.qr(rng.normal(size=(ports, ports)))[0]
    numerator = _over_box(top, [response() for _ in range(top.size)])
    denominator = _over_box(bottom, [expand(basis, poles), *(moved() for _ in range(bottom.size - 1))])
    return Rational(basis, top, bottom, numerator, denominator), poles


def hill(form):
    """A basis, a point, and the coefficients of W > 0 and of B, where 0 <= B / W <= 1 with 1 only at that point."""
    top = np.array([0.3183, 0.7071])
    if form == "tensor":
        squares = np.array([top**2, top**2 - top, (1 - top) ** 2]).T
        return Bernstein((2, 2)), top, np.ones(9), 1 - (squares[0][:, None] + squares[1]).ravel() / 2
    if form == "sparse":
        # Eleven parameters, so that neither proof takes a tensor. The last nine are at their worst on a face.
        eye, t = np.eye(11, dtype=int), 2 * top - 1
        bump = np.r_[1 - (0.5 + t**2).sum() / 8 - 9e-3, t / 4, np.full(9, 1e-3), -1 / 16, -1 / 16]
        return Sparse(np.r_[0 * eye[:1], eye, 2 * eye[:2]]), np.r_[top, np.ones(9)], np.eye(14)[0], bump
    top = {"gaussian": top, "radial": np.r_[top, 0.6, 0.45]}[form]
    eye = np.eye(len(top))
    basis = Gaussian(0.5 + 0.4 * np.r_[0 * eye[:1], eye, -eye], 1.2)
    # Opposite centres add up to the middle one times a hyperbolic cosine.
    level = 1 / basis.evaluate(top[None])[0]
    return basis, top, level / basis.size, level * np.eye(basis.size)[0]
