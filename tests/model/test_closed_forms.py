import math

import numpy as np
import pytest

from spicemm.errors import InputError
from spicemm.model import Bernstein, Box, Gaussian, Model, Parameter, PoleBasis, Rational, Sparse, on_axis
from tests.models import BOX, random_model

POLES = PoleBasis([-0.05 + 0.4j, -0.3, -0.1 + 0.9j])


def test_bernstein_polynomials_reproduce_a_product_of_coordinates(rng):
    unit = rng.uniform(size=(7, 2))
    values = Bernstein((3, 2)).evaluate(unit)
    np.testing.assert_allclose(values.sum(1), 1)
    np.testing.assert_allclose(values @ np.kron(np.arange(4) / 3, [0, 0, 1]), unit[:, 0] * unit[:, 1] ** 2)


def test_sparse_terms_are_products_of_chebyshev_polynomials(rng):
    unit = rng.uniform(size=(7, 2))
    x, y = (2 * unit - 1).T
    expected = np.c_[np.ones(7), 4 * x**3 - 3 * x, x * (2 * y**2 - 1)]
    np.testing.assert_allclose(Sparse([[0, 0], [3, 0], [1, 2]]).evaluate(unit), expected)


def test_a_gaussian_falls_to_1_over_e_at_the_inverse_of_its_shape():
    values = Gaussian([[0.2, 0.1]], 2.0).evaluate(np.array([[0.2, 0.1], [0.5, 0.5]]))
    np.testing.assert_allclose(values[:, 0], [1, 1 / math.e])


def test_every_form_of_the_pole_basis_is_the_same_function():
    s = 0.02 + 0.37j
    quadratic = (s + 0.05) ** 2 + 0.4**2
    values = POLES.evaluate(np.array(s))
    np.testing.assert_allclose(values[:4], [1, 0.1 * (s + 0.05) / quadratic, -0.04 / quadratic, 0.3 / (s + 0.3)])
    a, b = POLES.state_space()
    np.testing.assert_allclose(np.linalg.solve(s * np.eye(5) - a, b), values[1:])
    poles, residues = POLES.fractions()
    np.testing.assert_allclose((1 / (s - poles) @ residues)[1:], values[1:])
    assert POLES.evaluate(on_axis(np.array([np.inf]))).tolist() == [[1, 0, 0, 0, 0, 0]]


def test_zeros_are_where_the_sum_vanishes(rng):
    coefficients = rng.normal(size=POLES.size)
    zeros = POLES.zeros(coefficients)
    assert len(set(zeros)) == POLES.order
    np.testing.assert_allclose(POLES.evaluate(zeros) @ coefficients, 0, atol=1e-12)


def test_a_model_of_a_variable_capacitor():
    # With x = 50 omega_top C, S = (1 - x s) / (1 + x s); and s / (s + 1) = phi_0 - phi_1 for a basis pole at -1.
    x = 50 * 2 * np.pi * 1e9 * np.array([1e-12, 5e-12])
    top, bottom = np.c_[-x, 1 + x][:, :, None, None], np.c_[x, 1 - x]
    rational = Rational(PoleBasis([-1]), Bernstein((1,)), Bernstein((1,)), top, bottom)
    model = Model("cap", Box((Parameter("c", 1e-12, 5e-12),)), (0, 1e9), [50], rational)
    f = np.array([0, 2e8, 7e9])
    y = 2j * np.pi * f * 2e-12 * 50
    np.testing.assert_allclose(model.response(f, {"C": 2e-12})[:, 0, 0], (1 - y) / (1 + y))
    np.testing.assert_allclose(model.poles({"c": 2e-12}), [-1 / (50 * 2e-12)])


def test_frequencies_may_differ_by_point(rng):
    rational, unit, s = random_model(rng).rational, rng.uniform(size=(3, 2)), 1j * rng.uniform(size=(3, 4))
    one_by_one = [rational.evaluate(s[m], unit[m : m + 1])[0] for m in range(3)]
    np.testing.assert_allclose(rational.evaluate(s, unit), one_by_one)


def test_the_centre_of_a_logarithmic_range_is_the_geometric_mean(rng):
    np.testing.assert_allclose(BOX.centre, [5e-6, math.sqrt(2)])
    unit = rng.uniform(size=(5, 2))
    np.testing.assert_allclose(BOX.to_unit(BOX.from_unit(unit)), unit)


def test_a_range_is_logarithmic_only_if_its_samples_are():
    assert Parameter.spanning("c", np.geomspace(1, 1000, 7)).log
    assert not Parameter.spanning("c", np.linspace(1, 1000, 7)).log
    assert not Parameter.spanning("c", np.geomspace(1, 10, 7)).log


def test_points_are_checked_up_to_rounding():
    assert BOX.point({"w": 6e-6 * (1 + 1e-15)})[0] == 6e-6
    for values, words in [({"w": 6.001e-6}, "outside"), ({"w": math.nan}, "outside"), ({"h": 1}, "w, gap")]:
        with pytest.raises(InputError, match=words):
            BOX.point(values)


def test_unusable_ranges_and_twin_names_are_refused():
    for low, high, log in [(1, 1, False), (0, 1, True), (0, math.inf, False)]:
        with pytest.raises(InputError, match="range"):
            Parameter("w", low, high, log)
    with pytest.raises(InputError, match="share a name"):
        Box((Parameter("w", 0, 1), Parameter("W", 0, 1)))


def test_coefficients_cannot_be_changed_in_place(rng):
    with pytest.raises(ValueError, match="read-only"):
        random_model(rng).rational.numerator[0] = 0
