"""How each simulator spells the circuit description."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

from spicemm.synth.circuit import Circuit, Element, Value, assignments
from spicemm.synth.expressions import number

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

    quotes: str = "{}"
    keyword: str = "params:"
    line: int = 120
    statement: int | None = None
    comment: str = "*"

    def opening(self, name: str, circuit: Circuit) -> list[str]:
        values = [self.keyword, *assignments(circuit.defaults)] if circuit.defaults else []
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
        return f"{element.name} {' '.join(element.nodes)} {self.value(element.value)}"

    def wrap(self, statement: str) -> str:
        return "\n+ ".join(_pieces(statement, self.line - 2))


class _Spectre(_Spice):
    def opening(self, name: str, circuit: Circuit) -> list[str]:
        values = [*assignments(circuit.defaults), *(f"{name}={expression}" for name, expression in circuit.definitions)]
        declaration = [" ".join(["parameters", *values])] if values else []
        return ["simulator lang=spectre", f"subckt {name} ({' '.join(circuit.pins)})", *declaration]

    def closing(self, name: str) -> str:
        return f"ends {name}"

    def element(self, element: Element) -> str:
        master = {"R": "resistor r", "C": "capacitor c", "G": "vccs gm"}[element.name[0]]
        return f"{element.name} ({' '.join(element.nodes)}) {master}={self.value(element.value)}"

    def wrap(self, statement: str) -> str:
        return " \\\n    ".join(_pieces(statement, self.line - 6))


_SYNTAX = {
    Dialect.NGSPICE: _Spice(line=1000),
    Dialect.LTSPICE: _Spice(),
    Dialect.XYCE: _Spice(),
    Dialect.PSPICE: _Spice(statement=1000),
    # A quoted expression cannot continue on a + line, so each statement gets one long line.
    Dialect.HSPICE: _Spice(quotes="''", keyword="", line=1020, statement=1000),
    Dialect.SPECTRE: _Spectre(quotes="()", comment="//"),
}


def write(dialect: Dialect, name: str, header: Sequence[str], circuit: Circuit) -> tuple[str, int]:
    """The text of the subcircuit and the number of elements in it."""
    syntax, elements = _SYNTAX[dialect], list(circuit.elements)
    if syntax.statement:
        elements = [part for element in elements for part in _short(element, syntax.statement - _ELEMENT_HEAD)]
    statements = [*syntax.opening(name, circuit), *map(syntax.element, elements), syntax.closing(name)]
    comments = [f"{syntax.comment} {piece}".rstrip() for line in header for piece in _pieces(line, 110)]
    return "\n".join([*comments, *map(syntax.wrap, statements), ""]), len(elements)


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
