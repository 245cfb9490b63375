"""Reading SPICE decks and running them in ngspice. Nothing else in spicemm knows PySpice."""

from spicemm.spice.ac import exact_cost, instance, respond, scattering
from spicemm.spice.bench import Bench, Range, read_bench
from spicemm.spice.circuit import Circuit, Subcircuit, read_circuit
from spicemm.spice.results import CircuitFailed, Simulation, SimulatorMissing, SimulatorTimeout, Vectors
from spicemm.spice.simulator import Simulator

__all__ = [
    "Bench",
    "Circuit",
    "CircuitFailed",
    "Range",
    "Simulation",
    "Simulator",
    "SimulatorMissing",
    "SimulatorTimeout",
    "Subcircuit",
    "Vectors",
    "exact_cost",
    "instance",
    "read_bench",
    "read_circuit",
    "respond",
    "scattering",
]
