"""A transient of spicemm's subcircuit against scikit-rf's, with the same poles and residues, in ngspice.

python benchmarks/transient.py [--repeats N]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import skrf
from skrf.vectorFitting import VectorFitting

from spicemm.model import Bernstein, Box, Model, Parameter, PoleBasis, Rational
from spicemm.spice import Simulator
from spicemm.synth import subcircuit

TOP = 1e10  # hertz
SIZES = [(2, 12), (2, 40), (4, 30), (8, 30)]  # ports and poles


def make_model(rng, ports, order):
    """A reciprocal model with a gain below 1 and D = 1, as vector fitting gives."""
    basis = PoleBasis(np.linspace(0.05, 1, order // 2) * (1j - rng.uniform(0.02, 0.1, order // 2)))
    numerator = rng.normal(size=(1, basis.size, ports, ports))
    numerator = numerator + numerator.swapaxes(2, 3)
    response = np.tensordot(basis.evaluate(1j * np.linspace(0, 3, 3000)), numerator[0], 1)
    numerator *= 0.9 / np.linalg.norm(response, 2, axis=(1, 2)).max()
    rational = Rational(basis, Bernstein(()), Bernstein(()), numerator, np.eye(1, basis.size))
    return Model("part", Box(), (0, TOP), np.full(ports, 50.0), rational)


def parameterized(rng, model):
    """Poles and residues move with a parameter. Its default gives nearly the same model, but no gain of zero."""
    fixed, ends = model.rational, np.array([-0.01, 0.01])
    numerator = fixed.numerator * (1 + ends[:, None, None, None])
    denominator = fixed.denominator + (ends[:, None] + 1e-9) * rng.normal(size=fixed.basis.size)
    rational = Rational(fixed.basis, Bernstein((1,)), Bernstein((1,)), numerator, denominator)
    return Model(model.name, Box((Parameter("w", 1.0, 2.0),)), model.band, model.z0, rational)


def scikit_rf_subcircuit(model):
    omega, basis = 2 * np.pi * TOP, model.rational.basis
    coefficients = model.rational.numerator[0].reshape(basis.size, -1)
    poles, fractions = basis.fractions()
    fit = VectorFitting(skrf.Network(f=[1e9], f_unit="Hz", s=model.response(1e9), z0=50))
    fit.poles, fit.residues = omega * poles[poles.imag >= 0], omega * (fractions @ coefficients)[poles.imag >= 0].T
    fit.constant_coeff, fit.proportional_coeff = coefficients[0], np.zeros(model.ports**2)
    with tempfile.TemporaryDirectory() as folder:
        fit.write_spice_subcircuit_s(f"{folder}/part.sp", "part")
        return Path(folder, "part.sp").read_text()


def deck(library, ports, reference):
    nodes = [f"n{k}" for k in range(ports)]
    lines = ["transient", library, f"X1 {' '.join(nodes)} {reference} part"]
    lines += ["V1 in 0 PULSE(0 1 0.1n 50p 50p 1n 2n)", "R0 in n0 50"]
    lines += [line for node in nodes[1:] for line in (f"R{node} {node} 0 1k", f"C{node} {node} 0 2p")]
    return "\n".join([*lines, ".save v(n1)", ".tran 1p 5n", ".end"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="the fastest of this many runs counts")
    repeats, rng = parser.parse_args().repeats, np.random.default_rng(0)
    print("Times are ngspice's, with loading; the ratios are spicemm's time over scikit-rf's.")
    print("ports  poles  scikit-rf s  no parameters  parameterized  waveforms differ by")
    with Simulator() as simulator:
        for ports, order in SIZES:
            model = make_model(rng, ports, order)
            decks = [deck(scikit_rf_subcircuit(model), ports, "")]
            decks += [deck(subcircuit(ours).text, ports, "0") for ours in (model, parameterized(rng, model))]
            rounds = [[simulator.run(text, 600) for text in decks] for _ in range(repeats)]
            theirs, fixed, varying = np.min([[run.seconds for run in runs] for runs in rounds], axis=0)
            time = rounds[0][0].tran["time"]
            waves = np.array([np.interp(time, run.tran["time"], run.tran["v(n1)"]) for run in rounds[0]])
            gap = abs(waves - waves[0]).max() / abs(waves[0]).max()
            print(f"{ports:5} {order:6} {theirs:12.3f} {fixed / theirs:14.2f} {varying / theirs:14.2f} {gap:20.1e}")


if __name__ == "__main__":
    main()
