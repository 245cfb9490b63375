"""Reading SPICE decks and running them in ngspice. Nothing else in spicemm knows PySpice."""

from spicemm.spice.ac import respond, scattering
from spicemm.spice.bench import Bench, Range, read_bench
from spicemm.spice.circuit import Circuit, Subcircuit, read_circuit
from spicemm.spice.results import Simulation, SimulatorMissing, SimulatorTimeout, Vectors
from spicemm.spice.simulator import Simulator

__all__ = [
    "Bench",
    "Circuit",
    "Range",
    "Simulation",
    "Simulator",
    "SimulatorMissing",
    "SimulatorTimeout",
    "Subcircuit",
    "Vectors",
    "read_bench",
    "read_circuit",
    "respond",
    "scattering",
]
