"""How each simulator spells the circuit description."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

from spicemm.synth.circuit import Circuit, Element, Value
from spicemm.synth.expressions import number

# Where resistors cannot be marked noiseless, a source that senses its own terminals carries the conductance.
# This share of it stays a resistor, as the path to the reference that simulators ask of every node.
_RESISTIVE_SHARE = 1e-9
_ELEMENT_HEAD = 100  # characters: more than the name and nodes of any source


class Dialect(StrEnum):
    """The simulators that a subcircuit can be written for."""

    NGSPICE = "ngspice"
    LTSPICE = "ltspice"
    XYCE = "xyce"
    PSPICE = "pspice"
    HSPICE = "hspice"
    SPECTRE = "spectre"


@dataclass(frozen=True)
class _Spice:
    """The syntax of the SPICE family."""

    noiseless: str = ""
    quotes: str = "{}"
    keyword: str = "params:"
    line: int = 120
    statement: int | None = None
    comment: str = "*"

    def opening(self, name: str, circuit: Circuit) -> list[str]:
        values = [self.keyword, *_assignments(circuit)] if circuit.defaults else []
        return [
            " ".join(filter(None, [".subckt", name, *circuit.pins, *values])),
            *(f".param {name}={self.value((expression,))}" for name, expression in circuit.definitions),
        ]

    def closing(self, name: str) -> str:
        return f".ends {name}"

    def value(self, value: Value) -> str:
        if isinstance(value, tuple):
            return self.quotes[0] + " ".join(value).removeprefix("+") + self.quotes[1]
        return number(value)

    def element(self, element: Element) -> str:
        text = f"{element.name} {' '.join(element.nodes)} {self.value(element.value)}"
        return f"{text} {self.noiseless}" if self.noiseless and element.name[0] == "R" else text

    def wrap(self, statement: str) -> str:
        return "\n+ ".join(_pieces(statement, self.line - 2))


class _Spectre(_Spice):
    def opening(self, name: str, circuit: Circuit) -> list[str]:
        values = [*_assignments(circuit), *(f"{name}={expression}" for name, expression in circuit.definitions)]
        declaration = [" ".join(["parameters", *values])] if values else []
        return ["simulator lang=spectre", f"subckt {name} ({' '.join(circuit.pins)})", *declaration]

    def closing(self, name: str) -> str:
        return f"ends {name}"

    def element(self, element: Element) -> str:
        master = {"R": f"resistor {self.noiseless} r", "C": "capacitor c", "G": "vccs gm"}[element.name[0]]
        return f"{element.name} ({' '.join(element.nodes)}) {master}={self.value(element.value)}"

    def wrap(self, statement: str) -> str:
        return " \\\n    ".join(_pieces(statement, self.line - 6))


_SYNTAX = {
    Dialect.NGSPICE: _Spice("noisy=0", line=1000),
    Dialect.LTSPICE: _Spice("noiseless"),
    Dialect.XYCE: _Spice(),
    Dialect.PSPICE: _Spice(statement=1000),
    Dialect.HSPICE: _Spice(quotes="''", keyword="", statement=1000),
    Dialect.SPECTRE: _Spectre("isnoisy=no", quotes="()", comment="//"),
}


def write(dialect: Dialect, name: str, header: Sequence[str], circuit: Circuit) -> tuple[str, int]:
    """The text of the subcircuit and the number of elements in it."""
    syntax, elements = _SYNTAX[dialect], list(circuit.elements)
    if not syntax.noiseless:
        elements = [part for element in elements for part in _quiet(element)]
    if syntax.statement:
        elements = [part for element in elements for part in _short(element, syntax.statement - _ELEMENT_HEAD)]
    statements = [*syntax.opening(name, circuit), *map(syntax.element, elements), syntax.closing(name)]
    comments = [f"{syntax.comment} {piece}".rstrip() for line in header for piece in _pieces(line, 110)]
    return "\n".join([*comments, *map(syntax.wrap, statements), ""]), len(elements)


def _assignments(circuit: Circuit) -> list[str]:
    """Fifteen digits, so that the centre of 4u and 6u reads 5e-06."""
    return [f"{name}={value:.15g}" for name, value in circuit.defaults.items()]


def _quiet(element: Element) -> Iterator[Element]:
    name, nodes, value = element
    if name[0] != "R" or isinstance(value, tuple):
        yield element
    else:
        yield Element(name, nodes, value / _RESISTIVE_SHARE)
        yield Element(f"G{name}", nodes * 2, (1 - _RESISTIVE_SHARE) / value)


def _short(element: Element, room: int) -> Iterator[Element]:
    """Split a source whose gain is a long sum into sources in parallel."""
    name, nodes, value = element
    if name[0] != "G" or not isinstance(value, tuple):
        yield element
    else:
        for k, piece in enumerate(_pieces(" ".join(value), room)):
            yield Element(f"{name}_{k}" if k else name, nodes, (piece,))


def _pieces(text: str, width: int) -> list[str]:
    """Break at spaces; `textwrap` is too slow for netlists of many megabytes."""
    pieces, start = [], 0
    while len(text) - start > width and (end := text.rfind(" ", start, start + width + 1)) > start:
        pieces.append(text[start:end])
        start = end + 1
    return [*pieces, text[start:]]
