"""Reading SPICE decks and running them in ngspice. Nothing else in spicemm knows PySpice."""

from spicemm.spice.ac import scattering
from spicemm.spice.results import Simulation, SimulatorMissing, SimulatorTimeout, Vectors
from spicemm.spice.simulator import Simulator

__all__ = ["Simulation", "Simulator", "SimulatorMissing", "SimulatorTimeout", "Vectors", "scattering"]
