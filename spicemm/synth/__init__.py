"""From a model to a subcircuit, in each simulator's dialect."""

from spicemm.synth.dialects import Dialect
from spicemm.synth.names import safe_name
from spicemm.synth.netlist import Netlist, subcircuit
from spicemm.synth.symbols import SymbolKind, symbol

__all__ = ["Dialect", "Netlist", "SymbolKind", "safe_name", "subcircuit", "symbol"]
