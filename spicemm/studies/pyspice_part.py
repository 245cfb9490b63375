"""The part in a PySpice circuit."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from spicemm.errors import InputError
from spicemm.model import Model, load_model
from spicemm.synth import subcircuit


def add_to_circuit(
    circuit: Any,
    model: Model | str | PathLike[str],
    name: str | int,
    nodes: Sequence[object],
    *,
    at: Mapping[str, float] | None = None,
) -> Any:
    """Place the model, or the one in a file, in a PySpice `Circuit` as instance X`name`, and return that element.

    `nodes` has one node for each port, then the reference. Parameters not in `at` take their centre. Any number of
    instances share one definition.

    >>> add_to_circuit(circuit, model, "link", ["tx", "rx", circuit.gnd], at={"length": 6e-3})  # doctest: +SKIP
    """
    model = model if isinstance(model, Model) else load_model(model)
    if isinstance(nodes, str) or len(nodes) != model.ports + 1:
        raise InputError(
            f"A {model.ports}-port part needs a list of {model.ports + 1} nodes",
            "Give one node for each port, then the reference node",
        )
    point = model.box.point({key: float(value) for key, value in (at or {}).items()})
    netlist = subcircuit(model)
    if netlist.text not in circuit.raw_spice:
        # ngspice would use the first definition of a name for both.
        if re.search(rf"^\.subckt +{netlist.name}\s", str(circuit), re.IGNORECASE | re.MULTILINE):
            raise InputError(
                f"The circuit already has another subcircuit named {netlist.name}",
                "Rename one, such as with dataclasses.replace(model, name=...)",
            )
        circuit.raw_spice += f"\n{netlist.text}"
    element = circuit.X(name, netlist.name, *nodes)
    # Not as keywords: PySpice gives some, such as `name` and `raw_spice`, a meaning of its own.
    element.parameters.update(zip(netlist.parameter_names.values(), point.tolist(), strict=True))
    return element
