"""Judges that share no numerics with the proof: 60-digit arithmetic, a dense search, and Hamiltonian eigenvalues."""

import itertools
import math

import mpmath
import numpy as np
from scipy import linalg

from spicemm.model import Bernstein, Sparse, on_axis

mp = mpmath.mp.clone()
mp.dps = 60


def exact(values):
    return np.vectorize(mp.mpf, otypes=[object])(np.asarray(values).astype(object))


def bernstein(degree, u):
    return np.array([math.comb(degree, k) * u**k * (1 - u) ** (degree - k) for k in range(degree + 1)])


def parameter_terms(basis, unit):
    unit = [mp.mpf(u) for u in unit]
    if isinstance(basis, Bernstein):
        terms = itertools.product(*map(bernstein, basis.degrees, unit))
    elif isinstance(basis, Sparse):
        terms = [
            [mp.chebyt(k, 2 * u - 1) for k, u in zip(row, unit, strict=True) if k] for row in basis.exponents.tolist()
        ]
    else:
        terms = [
            [mp.exp(-((mp.mpf(basis.shape) * offset) ** 2)) for offset in row] for row in exact(basis.centres) - unit
        ]
    return np.array([mp.fprod(factors) for factors in terms])


def frequency_terms(basis, s):
    if mp.isinf(s):
        return np.array([1] + [0] * basis.order)
    terms = [1]
    for pole in map(mp.mpc, basis.poles):
        upper, lower = -pole.real / (s - pole), -pole.real / (s - pole.conjugate())
        terms += [upper + lower, 1j * (upper - lower)] if pole.imag else [upper]
    return np.array(terms)


def denominator(rational, s, unit):
    eta = parameter_terms(rational.denominator_basis, unit)
    return eta @ exact(rational.denominator) @ frequency_terms(rational.basis, s)


def numerator(rational, s, unit):
    coefficients = np.tensordot(parameter_terms(rational.numerator_basis, unit), exact(rational.numerator), 1)
    return np.tensordot(frequency_terms(rational.basis, s), coefficients, 1)


def gain(rational, omega, unit):
    """Good to 1e-15, since only the quotient is rounded."""
    s = mp.mpc(0, omega)
    return np.linalg.norm((numerator(rational, s, unit) / denominator(rational, s, unit)).astype(complex), 2)


def is_stable(rational, unit):
    """Routh's test on the polynomial whose zeros are the poles."""
    d = list(parameter_terms(rational.denominator_basis, unit) @ exact(rational.denominator))
    top, bottom = np.array([d.pop(0)]), np.array([mp.one])
    for pole in map(mp.mpc, rational.basis.poles):
        a, b = -pole.real, pole.imag
        if b:
            first, second = d.pop(0), d.pop(0)
            above, below = [0, 2 * a * first, 2 * a * (a * first - b * second)], [1, 2 * a, a * a + b * b]
        else:
            above, below = [0, a * d.pop(0)], [1, a]
        top, bottom = np.convolve(top, below) + np.convolve(bottom, above), np.convolve(bottom, below)
    upper, lower = list(top[::2]), list(top[1::2])
    while lower:
        if not upper[0] * lower[0] > 0:
            return False
        rest = itertools.zip_longest(upper[1:], lower[1:], fillvalue=0)
        upper, lower = lower, [x - upper[0] / lower[0] * y for x, y in rest]
    return True


def _gains(rational, omega, unit):
    return np.linalg.norm(rational.evaluate(on_axis(omega), unit), 2, axis=(2, 3))


def peak(rational, poles):
    """The highest gain, its frequency and its point: a grid that resolves `poles`, then finer ones on its peaks."""
    dimension, poles = rational.dimension, np.asarray(poles)
    around = abs(poles.imag[:, None] + poles.real[:, None] * np.sinh(np.linspace(-4, 4, 33)))
    omega = np.unique(np.r_[0, around.ravel(), np.geomspace(abs(poles).min() / 100, abs(poles).max() * 1e5, 150)])
    omega = omega[np.r_[True, np.diff(omega) > 1e-9 * omega[1:]]]
    unit = np.array(list(itertools.product(np.linspace(0, 1, 7), repeat=dimension)))
    heights = _gains(rational, omega, unit)
    padded = np.pad(heights, ((0, 0), (1, 1)))
    rows, columns = np.nonzero((heights >= padded[:, :-2]) & (heights >= padded[:, 2:]))
    stencil = np.array(list(itertools.product([-1, 0, 1], repeat=dimension)))
    found = []
    for k in np.argsort(-heights[rows, columns])[:3]:
        w, u = omega[columns[k]], unit[rows[k]]
        span, reach = 2 * np.diff(omega)[max(columns[k] - 1, 0) : columns[k] + 1].max(), 1 / 6
        for _ in range(36):
            ws, us = abs(w + span * np.linspace(-1, 1, 9)), np.clip(u + reach * stencil, 0, 1)
            row, column = np.unravel_index((local := _gains(rational, ws, us)).argmax(), local.shape)
            w, u, span, reach = ws[column], us[row], 0.72 * span, 0.72 * reach
        found.append((local.max(), w, u))
    _, w, u = max(found, key=lambda entry: entry[0])
    return max(((gain(rational, x, u), x, u) for x in (w, math.inf)), key=lambda entry: entry[0])


def hamiltonian_peak(rational, unit):
    """Above 1 if and only if the gain is, as long as the eigenvalues are accurate.

    The gain crosses 1 only at imaginary eigenvalues of the Hamiltonian pencil, so it is enough to look between them.
    """
    unit, eye = np.asarray(unit)[None], np.eye(rational.ports)
    a, b = rational.basis.state_space()
    a, b = np.kron(a, eye), np.kron(b[:, None], eye)
    top, bottom = np.hstack(rational.numerator_at(unit)[0]), np.kron(rational.denominator_at(unit), eye)
    weight, p, n = bottom.T @ bottom - top.T @ top, len(eye), len(a)
    r, cross, q = weight[:p, :p], weight[p:, :p], weight[p:, p:]
    pencil = np.block([[a, 0 * a, b], [-q, -a.T, -cross], [cross.T, b.T, r]])
    with np.errstate(all="ignore"):
        values = linalg.eigvals(pencil, np.diag(np.r_[np.ones(2 * n), np.zeros(p)]))
    edges = np.unique(np.r_[0, abs(values[np.isfinite(values)].imag)])
    return _gains(rational, np.r_[edges, (edges[1:] + edges[:-1]) / 2, 2 * edges[-1], np.inf], unit).max()


def check_witnesses(model, certificate):
    """For a model on the unit box with a band of 1 Hz: each witness is a true violation of the size that it states."""
    rational = model.rational
    if found := certificate.gain:
        true = gain(rational, found.frequency, list(found.at.values()))
        assert true > 1
        assert abs(found.value / true - 1) < 0.5 * (true - 1)
    if found := certificate.pole:
        unit, pole = list(found.at.values()), mp.mpc(found.value / (2 * math.pi), found.frequency)
        assert not is_stable(rational, unit)
        true = mp.findroot(lambda s: denominator(rational, s, unit), (pole, pole + pole.real * 1e-6), tol=1e-60)
        assert abs(true - pole) < 0.5 * true.real + 1e-7 * abs(true.imag)
        assert 0.5 < true.real / pole.real < 2
