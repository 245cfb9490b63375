"""The one circuit description: resistors, capacitors and voltage-controlled current sources.

Waves are in volts, so that port k has v_k = a_k + b_k. Each port owns these nodes:

- the pin, with z0 to the reference and a current 2 b_k / z0 into it;
- u_k, on which sum_n d_n x_kn = v_k - b_k, that is u_k = a_k / D;
- the states, each a fixed multiple of x_kn = phi_n(s) u_k, where x_k0 is u_k itself;
- b_k = sum_jn sqrt(z0_k / z0_j) N_nkj x_jn.

Only the gains d_n and N_nkj depend on the parameters.

Sources that sense their own terminals stand in for resistors, because they are noiseless in every simulator. The
flags for that differ, some simulators have none, and gnucap reads ngspice's as a short circuit.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spicemm.model import Array, Model, Rational, on_axis
from spicemm.synth.expressions import ONE, Definitions, range_guard, signed

# The share of a node's conductance that is a true resistor: simulators ask for a path from each node to the reference.
LEAK = 1e-12

Value = float | tuple[str, ...]
"""A number, or the terms of a sum, each with its sign."""


class Element(NamedTuple):
    """The first letter of the name is the kind. A source G drives its current from its first node to its second."""

    name: str
    nodes: tuple[str, ...]
    value: Value


@dataclass(frozen=True)
class Circuit:
    pins: tuple[str, ...]
    defaults: Mapping[str, float]
    definitions: tuple[tuple[str, str], ...]
    elements: tuple[Element, ...]


def pin_pairs(ports: int, port_references: bool) -> list[tuple[str, str]]:
    """Each port's signal pin and reference pin."""
    return [(f"p{k}", f"ref{k}" if port_references else "ref") for k in range(1, ports + 1)]


def pin_order(ports: int, port_references: bool) -> tuple[str, ...]:
    pairs = pin_pairs(ports, port_references)
    return tuple(pin for pair in pairs for pin in pair) if port_references else (*(pin for pin, _ in pairs), "ref")


def assignments(values: Mapping[str, float]) -> list[str]:
    """Fifteen digits, so that the centre of 4u and 6u reads 5e-06."""
    return [f"{name}={value:.15g}" for name, value in values.items()]


def describe(model: Model, names: Mapping[str, str], point: Array | None, port_references: bool) -> Circuit:
    """The circuit with parameters spelt as in `names`, or with numbers only at `point`."""
    rational, pairs = model.rational, pin_pairs(model.ports, port_references)
    definitions = Definitions(model.box, list(names.values()) if point is None else model.box.names)
    if point is None:
        top, top_functions = rational.numerator, definitions.functions(rational.numerator_basis)
        bottom, bottom_functions = rational.denominator, definitions.functions(rational.denominator_basis)
    else:
        unit = model.box.to_unit(point)[None]
        top, top_functions = rational.numerator_at(unit), [ONE]
        bottom, bottom_functions = rational.denominator_at(unit), [ONE]
    scales = 1 / (_denominator_size(rational) * _state_sizes(rational.basis.poles))
    columns = (bottom * scales).T.tolist()
    feedback = [_sum(column, bottom_functions, 0 if n else -LEAK) for n, column in enumerate(columns)]
    outputs = top * scales[:, None, None] * np.sqrt(model.z0[:, None] / model.z0)

    elements = [] if point is not None else list(_guards(model, names, pairs[0][1]))
    states = [[f"u{k}", *(f"x{k}_{n}" for n in range(1, model.order + 1))] for k in range(1, model.ports + 1)]
    for k, ((pin, ref), z0, own) in enumerate(zip(pairs, model.z0.tolist(), states, strict=True), 1):
        u, b = own[0], f"b{k}"
        elements += [
            *_conductance(pin, ref, 1 / z0),
            Element(f"Gout{k}", (ref, pin, b, ref), 2 / z0),
            Element(f"Ru{k}", (u, ref), 1 / LEAK),
            Element(f"Gin{k}", (ref, u, pin, b), 1.0),
            *_conductance(b, ref, 1.0),
            *(Element(f"Gd{k}_{n}", (u, ref, own[n], ref), gain) for n, gain in enumerate(feedback) if gain),
            *_states(rational.basis.poles, 2 * np.pi * model.band[1], own, ref),
        ]
        for j, gains in enumerate(outputs[:, :, k - 1].T.tolist()):
            for n, column in enumerate(gains):
                if gain := _sum(column, top_functions):
                    elements.append(Element(f"Gn{k}_{j + 1}_{n}", (ref, b, states[j][n], pairs[j][1]), gain))
    defaults = {} if point is not None else dict(zip(names.values(), model.box.centre.tolist(), strict=True))
    return Circuit(pin_order(model.ports, port_references), defaults, definitions.listing(), tuple(elements))


def _denominator_size(rational: Rational) -> float:
    """A typical D as a signed power of two. Dividing by it is exact and keeps u = a / D near the port voltages."""
    coefficients = rational.denominator_at(np.full((1, rational.dimension), 0.5))[0]
    values = rational.basis.evaluate(on_axis(np.r_[0, abs(rational.basis.poles), np.inf])) @ coefficients
    return float(np.copysign(np.exp2(np.round(np.log2(np.median(abs(values)) or 1))), coefficients[0]))


def _sum(coefficients: Sequence[float], functions: Sequence[str], constant: float = 0.0) -> Value:
    terms = []
    for coefficient, function in zip(coefficients, functions, strict=True):
        if function == ONE:
            constant += coefficient
        elif coefficient:
            terms.append(f"{signed(coefficient)}*{function}")
    return (*terms, *([signed(constant)] if constant else [])) if terms else constant


def _conductance(node: str, ref: str, siemens: float, towards: str | None = None) -> Iterator[Element]:
    """A load on the node. With `towards`, the same source also pulls it to that node's voltage."""
    yield Element(f"R{node}", (node, ref), 1 / (LEAK * siemens))
    yield Element(f"G{node}", (node, ref, node, towards or ref), (1 - LEAK) * siemens)


def _states(poles: Array, omega: float, nodes: Sequence[str], ref: str) -> Iterator[Element]:
    """x' = A x + b u, each row divided by its pole's magnitude so that slow and fast poles give gains near 1."""
    u, remaining = nodes[0], iter(nodes[1:])
    for pole in poles.tolist():
        size, first = abs(pole), next(remaining)
        damping, turning, farads = -pole.real / size, pole.imag / size, 1 / (size * omega)
        yield Element(f"C{first}", (first, ref), farads)
        yield from _conductance(first, ref, damping, towards=u)
        if pole.imag:
            second = next(remaining)
            yield Element(f"C{second}", (second, ref), farads)
            yield from _conductance(second, ref, damping)
            yield Element(f"Gj{first}", (ref, first, second, ref), turning)
            yield Element(f"Gj{second}", (second, ref, first, ref), turning)


def _state_sizes(poles: Array) -> Array:
    """Each node's voltage over phi_n u, as `_states` builds them."""
    states = np.where(poles.imag > 0, 2, 1)
    return np.asarray(np.r_[1, np.repeat((1 - LEAK) / states, states)])


def _guards(model: Model, names: Mapping[str, str], ref: str) -> Iterator[Element]:
    """Resistors on a node of their own. The simulator's message shows the name of the one that fails."""
    if model.parameters:
        yield Element("Rguard", ("guard", ref), 1.0)
    for parameter in model.parameters:
        name = names[parameter.name]
        yield Element(f"R_{name}_is_out_of_range", ("guard", ref), (range_guard(parameter, name),))
