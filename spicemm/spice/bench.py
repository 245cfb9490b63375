"""A test bench: an ordinary SPICE deck with one instance of the part, named Xdut."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path

from spicemm.errors import InputError
from spicemm.spice import signals
from spicemm.spice.ac import instance
from spicemm.spice.cards import Card
from spicemm.spice.circuit import ANALYSES, MEASURES, Circuit, assemble, called, connections, directive
from spicemm.spice.includes import read_source
from spicemm.spice.ltspice import with_time_step
from spicemm.spice.results import GROUND
from spicemm.suffixes import spice_number

_DUT = re.compile(r"x?xdut1?")  # LTspice doubles the X, and KiCad numbers every part
_KINDS = ("tran", "ac", "dc", "op", "noise", "sp", "tf")


@dataclass(frozen=True)
class Range:
    """The values that a `* spicemm: vary` line allows a `.param`."""

    name: str
    low: float
    high: float
    log: bool = False

    def at(self, share: float) -> float:
        """The value this far through the range, from 0 to 1."""
        if self.log:
            return math.exp((1 - share) * math.log(self.low) + share * math.log(self.high))
        return (1 - share) * self.low + share * self.high


@dataclass(frozen=True, eq=False)
class Bench:
    """A bench as read. Each probe is a key of a simulation's vectors: `simulation.tran[probe]`."""

    path: Path
    pins: tuple[str, ...]  # the nodes of Xdut: one for each port, then the reference
    params: Mapping[str, str]  # each .param as written
    ranges: tuple[Range, ...]
    probes: tuple[str, ...]
    excitations: tuple[str, ...]  # the sources with an AC value or, if none has one, those with a waveform
    analyses: Mapping[str, str]  # the deck's own line for "tran" and for "ac", where it has one
    linear: bool
    notices: tuple[str, ...]
    circuit: Circuit = field(repr=False)  # all but Xdut
    dut: Card = field(repr=False)
    measure_lines: tuple[tuple[str, str, str], ...] = field(repr=False)  # analysis, name and text of each .meas

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def ports(self) -> int:
        return len(self.pins) - 1

    @property
    def port_voltages(self) -> tuple[str, ...]:
        return _port_voltages(self.pins)

    @cached_property
    def _nodes(self) -> set[str]:
        return signals.node_names(card for card in (*self.circuit.cards, self.dut) if card.head[0] != ".")

    def measures(self, analysis: str) -> tuple[str, ...]:
        """The names of the `.meas` lines of one analysis."""
        return tuple(name for kind, name, _ in self.measure_lines if kind == analysis)

    def require_ports(self, ports: int) -> None:
        if ports != self.ports:
            raise self.dut.fault(
                f"Xdut has {len(self.pins)} nodes, but a {ports}-port part has {ports + 1} pins",
                "Give one node for each port, then the reference node, then the subcircuit's name",
            )

    def render(
        self,
        library_text: str,
        subcircuit_name: str,
        values: Mapping[str, float] | None = None,
        params: Mapping[str, float] | None = None,
        analysis: str | None = "tran",
    ) -> str:
        """A deck that runs: the part at `values` (by netlist names) in the bench with `params` set anew.

        `analysis` is "tran" or "ac" (the deck's own line with its `.meas` lines), "op", or None for no analysis.
        """
        if analysis not in (None, "op", *self.analyses):
            example = ".tran 10p 100n" if analysis == "tran" else ".ac dec 50 1meg 10g"
            raise InputError(f"The bench has no .{analysis} line", f"Add one, such as `{example}`", self.path)
        header = re.compile(rf"^(\.(?:subckt|ends) +){re.escape(subcircuit_name)}(?!\S)", re.IGNORECASE | re.MULTILINE)
        if any(each.name.lower() == subcircuit_name.lower() for each in self.circuit.subcircuits):
            subcircuit_name = f"spicemm_{subcircuit_name}"
            library_text = header.sub(lambda found: found[1] + subcircuit_name, library_text)
        part = [instance(self.dut.head, self.pins, subcircuit_name, values)]
        part += self._own_values(library_text, subcircuit_name, values or {})
        measures = [text for kind, _, text in self.measure_lines if kind == analysis]
        measures, copies = signals.single_ended(measures, self._nodes)
        measured = [signals.plain_quantity(found) for text in measures for found in signals.QUANTITY.finditer(text)]
        # An expression in a .meas makes vectors of its own, under names that ngspice chooses.
        tail = [".save all"] if any(re.search(r"(?i)\bpar *\(", text) for text in measures) else []
        tail += [f".save {name}" for text in measures for name in re.findall(r"@[^ \[]+\[\w+\]", text)]
        tail += [self.analyses.get(analysis, ".op"), *measures] if analysis else []
        return self.around([library_text, " ".join(part), *copies, *tail], params, measured)

    def around(self, lines: Sequence[str], params: Mapping[str, float] | None, keep: Sequence[str] = ()) -> str:
        """The bench with `lines` in the place of Xdut, saving the probes, the port voltages and `keep`."""
        saves = signals.saving([*self.probes, *self.port_voltages, *keep])
        return "\n".join(["bench", self.circuit.text(self.circuit.cards, params), *lines, *saves, ".end\n"])

    def _own_values(self, library_text: str, name: str, values: Mapping[str, float]) -> list[str]:
        """What the Xdut line sets and `values` does not. ngspice would ignore a misspelt name in silence."""
        own = {key: value.text for key, value in self.dut.settings.items()}
        own = {key: text for key, text in own.items() if key.lower() not in {given.lower() for given in values}}
        header = own and re.search(rf"(?im)^\.subckt +{re.escape(name)} .*(\n\+.*)*", library_text)
        declared = re.findall(r"(\w+) *=", header[0].lower()) if header else []
        for key in own:
            if key.lower() not in declared:
                known = f"Its parameters are {', '.join(declared)}" if declared else "Remove it from this line"
                raise self.dut.fault(f"The part has no parameter {key!r}", known)
        return [f"{key}={text}" for key, text in own.items()]


def read_bench(path: str | PathLike[str]) -> Bench:
    """Read a bench with its includes. A fault raises `InputError` with its file and line."""
    path = Path(path)
    source = read_source(path)
    dut = _find_dut(path, source.cards)
    circuit = assemble(path, source, supplied=called(dut))
    if dut not in circuit.cards:
        raise dut.fault("Xdut lies inside a subcircuit", "Place it in the deck itself")
    pins = connections(dut)[:-1]
    if len(pins) < 2:
        raise dut.fault("Xdut has too few nodes", "Write Xdut, a node for each port, the reference node and any name")
    notices = list(circuit.notices)
    probes = signals.read_probes(circuit, dut, notices) or _port_voltages(pins)
    circuit = _without_part(circuit, dut)
    elements = signals.placed(circuit, circuit.cards)
    excitations = [name for name, card in elements if signals.has_ac_value(card)]
    if not excitations and (excitations := [name for name, card in elements if signals.has_waveform(card)]):
        notices.append(f"{path}: No source has an AC value, so the excitations are {', '.join(excitations)}")
    analyses = _analyses(circuit, notices)
    return Bench(
        path=path,
        pins=pins,
        params=circuit.params,
        ranges=_ranges(source.directives, circuit.params),
        probes=tuple(dict.fromkeys(probes)),
        excitations=tuple(dict.fromkeys(excitations)),
        analyses=analyses,
        linear=all(signals.is_linear(card) for _, card in elements),
        notices=tuple(notices),
        circuit=circuit,
        dut=dut,
        measure_lines=tuple(_measure(card, analyses) for card in circuit.cards if card.head in MEASURES),
    )


def _find_dut(path: Path, cards: list[Card]) -> Card:
    found = [card for card in cards if _DUT.fullmatch(card.head)]
    if not found:
        remedy = "Place the part as `Xdut NODE1 ... NODEP REFERENCE dut`"
        raise InputError("The bench has no instance named Xdut", remedy, path)
    if len(found) > 1:
        raise found[1].fault(f"Xdut is already placed on line {found[0].line}", "Keep one instance of the part")
    return found[0]


def _without_part(circuit: Circuit, dut: Card) -> Circuit:
    """A bench that also runs by itself defines the part. That definition stays only if others use it."""
    cards = tuple(card for card in circuit.cards if card != dut)
    others = tuple(each for each in circuit.subcircuits if each.name.lower() != called(dut))
    users = (card for card in (*cards, *(card for each in others for card in each.all_cards())) if card.head[0] == "x")
    used = any(called(card) == called(dut) for card in users)
    return replace(circuit, cards=cards, subcircuits=circuit.subcircuits if used else others)


def _port_voltages(pins: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"v({pin})" if pins[-1].lower() in GROUND else f"v({pin},{pins[-1]})" for pin in pins[:-1])


def _ranges(directives: list[Card], params: Mapping[str, str]) -> tuple[Range, ...]:
    ranges: dict[str, Range] = {}
    spelling = {name.lower(): name for name in params}
    for card in directives:
        verb, *words = directive(card)
        if verb.lower() != "vary":
            continue
        if len(words) < 3 or [word.lower() for word in words[3:]] not in ([], ["log"], ["lin"]):
            raise card.fault("This range cannot be read", "Write `* spicemm: vary NAME LOW HIGH [log]`")
        if (name := spelling.get(words[0].lower())) is None:
            raise card.fault(f"There is no .param {words[0]!r} to vary", "Define it outside any subcircuit")
        if name in ranges:
            raise card.fault(f"{name} already has a range", "Keep one of the two lines")
        try:
            low, high = spice_number(words[1]), spice_number(words[2])
        except InputError as problem:
            raise card.fault(problem.cause, problem.remedy) from None
        log = words[-1].lower() == "log"
        if low >= high or (log and low <= 0):
            remedy = "Give the lower bound first, above zero with log; M is milli and MEG is mega"
            raise card.fault(f"{name} cannot run from {low:g} to {high:g}", remedy)
        ranges[name] = Range(name, low, high, log)
    return tuple(ranges.values())


def _analyses(circuit: Circuit, notices: list[str]) -> dict[str, str]:
    lines: dict[str, str] = {}
    for card in circuit.cards:
        if card.head in (".tran", ".ac") and card.head[1:] not in lines:
            lines[card.head[1:]] = (with_time_step(card, notices) if card.head == ".tran" else card).text
        elif card.head in ANALYSES and card.head != ".op":
            notices.append(card.notice(f"This {card.head} is not run; spicemm runs the first .tran and .ac"))
    return lines


def _measure(card: Card, analyses: Mapping[str, str]) -> tuple[str, str, str]:
    words = card.text.split()[1:]
    if words and words[0].lower() not in _KINDS:  # LTspice leaves the analysis out
        words.insert(0, "ac" if list(analyses) == ["ac"] else "tran")
    if len(words) < 3:
        raise card.fault("This .meas is not complete", "Write it like `.meas tran peak max v(out)`")
    return words[0].lower(), words[1].split("=")[0], " ".join([".meas", *words])
