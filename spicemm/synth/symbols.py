"""Schematic symbols that point at an exported subcircuit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from spicemm.errors import InputError
from spicemm.model import Model
from spicemm.synth.circuit import assignments, pin_order, pin_pairs
from spicemm.synth.names import parameter_names, safe_name

_HALF_WIDTH = 4  # of the body, in grid steps
_LTSPICE_GRID = 16
_KICAD_GRID = 2.54  # mm


class SymbolKind(StrEnum):
    """The schematic editors that a symbol can be written for."""

    LTSPICE = "ltspice"
    KICAD = "kicad"

    @property
    def suffix(self) -> str:
        return ".asy" if self is SymbolKind.LTSPICE else ".kicad_sym"


@dataclass(frozen=True)
class _Drawing:
    """Lengths are in grid steps, with y downwards from the top of the body. Pins end one step outside it."""

    name: str
    library: str
    description: str
    values: str
    height: int
    pins: Mapping[str, tuple[str, int, int]]  # side, x and y, in the subcircuit's order


def symbol(
    model: Model,
    kind: SymbolKind | str,
    library: str | None = None,
    at: Mapping[str, float] | None = None,
    port_references: bool = False,
) -> str:
    """The text of a symbol for the subcircuit that `subcircuit` writes with the same `at` and `port_references`.

    `library` is that subcircuit's file name, by default `NAME.lib`.
    """
    if kind not in list(SymbolKind):
        raise InputError(f"{kind!r} is not a kind of symbol", f"Choose one of {', '.join(SymbolKind)}")
    name = safe_name(model.name)
    library = library or f"{name}.lib"
    if not library.isprintable() or re.search(r'["$;{}]', library):
        raise InputError(f"A symbol cannot point at {library!r}", "Name the file without quotes, braces, $ or ;")
    centre = zip(parameter_names(model.box.names).values(), model.box.centre.tolist(), strict=True)
    values = " ".join(assignments(dict(centre) if at is None else {}))
    description = f"{model.ports}-port model, {model.band[0]:.6g} to {model.band[1]:.6g} Hz"
    drawing = _Drawing(name, library, description, values, *_layout(model.ports, port_references))
    return _ltspice(drawing) if kind == SymbolKind.LTSPICE else _kicad(drawing)


def _layout(ports: int, port_references: bool) -> tuple[int, dict[str, tuple[str, int, int]]]:
    """Odd ports on the left, even ones on the right, and a shared reference below."""
    pitch = 4 if port_references else 2
    height = pitch * ((ports + 1) // 2) + (0 if port_references else 2)
    places = {"ref": ("BOTTOM", 0, height + 1)}
    for k, (pin, ref) in enumerate(pin_pairs(ports, port_references)):
        side, x = ("RIGHT", _HALF_WIDTH + 1) if k % 2 else ("LEFT", -_HALF_WIDTH - 1)
        places[pin] = (side, x, y := 1 + pitch * (k // 2))
        places.setdefault(ref, (side, x, y + 2))
    return height, {pin: places[pin] for pin in pin_order(ports, port_references)}


def _ltspice(drawing: _Drawing) -> str:
    def xy(x: int, y: int) -> str:
        return f"{_LTSPICE_GRID * x} {_LTSPICE_GRID * y}"

    lines = ["Version 4", "SymbolType CELL"]
    for _, x, y in drawing.pins.values():
        lines.append(f"LINE Normal {xy(x, y)} {xy(max(-_HALF_WIDTH, min(x, _HALF_WIDTH)), min(y, drawing.height))}")
    lines += [
        f"RECTANGLE Normal {xy(-_HALF_WIDTH, 0)} {xy(_HALF_WIDTH, drawing.height)}",
        f"WINDOW 0 {xy(0, -2)} Bottom 2",
        f"WINDOW 3 {xy(0, 0)} Bottom 2",
        f"WINDOW 39 {xy(1, drawing.height + 1)} Left 2",
        "SYMATTR Prefix X",
        f"SYMATTR Value {drawing.name}",
        f"SYMATTR ModelFile {drawing.library}",
        f"SYMATTR Description {drawing.description}",
        *([f"SYMATTR SpiceLine {drawing.values}"] if drawing.values else []),
    ]
    for order, (pin, (side, x, y)) in enumerate(drawing.pins.items(), 1):
        lines += [f"PIN {xy(x, y)} {side} {_LTSPICE_GRID + 4}", f"PINATTR PinName {pin}", f"PINATTR SpiceOrder {order}"]
    return "\n".join([*lines, ""])


def _kicad(drawing: _Drawing) -> str:
    def xy(x: int, y: int) -> str:
        return f"{_KICAD_GRID * x:g} {_KICAD_GRID * -y:g}"

    font = "(font (size 1.27 1.27))"
    fields = [  # name, value and where it is shown, if at all
        ("Reference", "U", xy(0, -2)),
        ("Value", drawing.name, xy(0, -1)),
        ("Footprint", "", None),
        ("Datasheet", "", None),
        ("ki_description", drawing.description, None),
        ("Sim.Device", "SUBCKT", None),
        ("Sim.Library", drawing.library.replace("\\", "/"), None),
        ("Sim.Name", drawing.name, None),
        ("Sim.Pins", " ".join(f"{order}={pin}" for order, pin in enumerate(drawing.pins, 1)), None),
        *([("Sim.Params", drawing.values, xy(0, drawing.height + 2))] if drawing.values else []),
    ]
    angles = {"LEFT": 0, "BOTTOM": 90, "RIGHT": 180}
    lines = [
        "(kicad_symbol_lib (version 20220914) (generator spicemm)",
        f'  (symbol "{drawing.name}" (in_bom no) (on_board no)',
        *(
            f'    (property "{key}" "{value}" (at {place or "0 0"} 0) (effects {font}{"" if place else " hide"}))'
            for key, value, place in fields
        ),
        f'    (symbol "{drawing.name}_1_1"',
        f"      (rectangle (start {xy(-_HALF_WIDTH, 0)}) (end {xy(_HALF_WIDTH, drawing.height)})",
        "        (stroke (width 0.254) (type default)) (fill (type background)))",
        *(
            f"      (pin passive line (at {xy(x, y)} {angles[side]}) (length {_KICAD_GRID})"
            f' (name "{pin}" (effects {font})) (number "{order}" (effects {font})))'
            for order, (pin, (side, x, y)) in enumerate(drawing.pins.items(), 1)
        ),
        "    )",
        "  )",
        ")",
    ]
    return "\n".join([*lines, ""])
