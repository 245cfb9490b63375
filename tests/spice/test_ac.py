import numpy as np
import pytest

from spicemm.spice import scattering

SERIES = ".subckt part p1 p2 ref params: r=1\nR1 p1 a {r}\nL1 a p2 10n\nC1 p2 ref 2p\n.ends"
LINE = ".subckt part p1 p2 ref\nT1 p1 ref p2 ref z0=80 td=2n\n.ends"
TANK = ".subckt part p1 ref\nR1 p1 a 1m\nL1 a b 100u\nC1 b ref 1p\n.ends"
Z0 = np.array([50.0, 20.0])
GRIDS = {
    "one": np.array([1e9]),
    "two": np.array([0, 1e9]),
    "even": np.linspace(0, 5e9, 301),
    "stretches": np.r_[0, 1, np.linspace(10, 1e3, 7), np.linspace(2e3, 1e9, 50), 2e9],
    "unsorted, with a repeat": np.array([3e9, 0, 1e7, 3e9, 12.5]),
    "logarithmic": np.geomspace(1e2, 5e9, 700),
    "narrow": np.geomspace(1e9, 1.1e9, 300),
}


def from_chain(a, b, c, d):
    r1, r2 = Z0
    through = np.full(len(a), 2 * np.sqrt(r1 * r2))
    s = [[a * r2 + b - c * r1 * r2 - d * r1, through], [through, -a * r2 + b - c * r1 * r2 + d * r1]]
    return np.moveaxis(np.array(s) / (a * r2 + b + c * r1 * r2 + d * r1), -1, 0)


def series(f, r):
    z, y = r + 2j * np.pi * f * 10e-9, 2j * np.pi * f * 2e-12
    return from_chain(1 + z * y, z, y, np.ones(len(f)))


@pytest.mark.parametrize("tolerance", [0, 1e-9])
@pytest.mark.parametrize("grid", GRIDS)
def test_scattering_equals_the_closed_form(simulator, grid, tolerance):
    f = GRIDS[grid]
    s = scattering(simulator, SERIES, "part", Z0, f, {"r": 7.5}, tolerance=tolerance)
    assert abs(s - series(f, 7.5)).max() < max(tolerance, 1e-12)


def test_interpolation_follows_a_long_line(simulator):
    f = np.r_[0, np.geomspace(1e3, 2e10, 1500)]
    turn = 2 * np.pi * f * 2e-9
    exact = from_chain(np.cos(turn), 80j * np.sin(turn), 1j * np.sin(turn) / 80, np.cos(turn))
    assert abs(scattering(simulator, LINE, "part", Z0, f, tolerance=1e-8) - exact).max() < 1e-8


def test_interpolation_finds_a_resonance_between_its_grid_points(simulator):
    peak = 1 / (2 * np.pi * np.sqrt(100e-6 * 1e-12))
    f = np.r_[np.geomspace(1e4, 1e10, 900), peak * (1 + np.array([-1e-4, 0, 3e-4]))]
    z = 1e-3 + 2j * np.pi * f * 100e-6 + 1 / (2j * np.pi * f * 1e-12)
    s = scattering(simulator, TANK, "part", [1.0], f, tolerance=1e-8)
    assert abs(s[:, 0, 0] - (z - 1) / (z + 1)).max() < 1e-8


def test_chosen_incident_waves(simulator, rng):
    f, waves = GRIDS["stretches"], rng.normal(size=(2, 3))
    assert abs(scattering(simulator, SERIES, "part", Z0, f, incident=waves) - series(f, 1) @ waves).max() < 1e-12


def test_subcircuit_without_a_reference_pin(simulator):
    s = scattering(simulator, ".subckt part a\nR1 a 0 150\n.ends", "part", [50], [0, 1e6], reference_pin=False)
    assert abs(s - 0.5).max() < 1e-14
