"""What drives a bench, what is watched in it, and whether it is linear."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from spicemm.errors import InputError
from spicemm.limits import require_within
from spicemm.spice.cards import Card
from spicemm.spice.circuit import MAX_NESTING, OUTPUTS, Circuit, Subcircuit, called
from spicemm.spice.results import GROUND
from spicemm.suffixes import spice_number

MAX_INSTANCES = 100_000  # subcircuits that each place two others multiply without end
QUANTITY = re.compile(r"(?<![\w.])([vi])(?:db|m|p|ph|r|i)? *\( *([^ ,()]+)(?: *, *([^ ,()]+))? *\)", re.IGNORECASE)
_AC = re.compile(r"[ ,)]ac(?:mag)?(?![^ =(,])[ =(,]*([^ ,)]*)", re.IGNORECASE)
_WAVEFORM = re.compile(r"[ ,](pulse|sine?|exp|pwl|sffm|am|trnoise|trrandom)\b", re.IGNORECASE)
_BEHAVIOURAL = re.compile(r"\b([vi] *\(|poly|table|value|vol *=|cur *=)", re.IGNORECASE)
_NOT_A_QUANTITY = ("all", "alli", "allv", "none", "tran", "ac", "dc", "op")


def placed(circuit: Circuit, cards: Sequence[Card]) -> list[tuple[str, Card]]:
    """Every element that the cards place, however deep, under ngspice's name for it."""
    instances = 0

    def visit(
        cards: Sequence[Card], scope: dict[str, Subcircuit], path: tuple[str, ...], inside: tuple[Subcircuit, ...]
    ) -> Iterator[tuple[str, Card]]:
        nonlocal instances
        for card in cards:
            name = card.text.split(" ", 1)[0]
            if card.head[0] == "x":
                if (definition := scope.get(called(card))) is None:
                    raise card.fault(f"There is no subcircuit {called(card)!r}", "Define it, or .include its file")
                if definition in inside or len(inside) > MAX_NESTING:
                    raise card.fault(f"Subcircuit {definition.name} lies inside itself", "Remove this instance")
                instances += 1
                require_within(instances, MAX_INSTANCES, "instances", "Simplify the bench", card.file, card.line)
                inner = scope | _by_name(definition.nested) if definition.nested else scope
                yield from visit(definition.cards, inner, (*path, name), (*inside, definition))
            elif card.head[0] != ".":
                yield ".".join([name[0], *path, name]) if path else name, card

    return list(visit(cards, _by_name(circuit.subcircuits), (), ()))


def _by_name(subcircuits: Sequence[Subcircuit]) -> dict[str, Subcircuit]:
    return {each.name.lower(): each for each in reversed(subcircuits)}


def _after_nodes(card: Card) -> str:
    return card.text[card.fields[2].end :] if len(card.fields) > 2 else ""


def has_ac_value(card: Card) -> bool:
    if card.head[0] not in "vi" or not (found := _AC.search(_after_nodes(card))):
        return False
    with suppress(InputError):
        return spice_number(found[1]) != 0
    return True  # an expression, or a bare AC, which means 1


def has_waveform(card: Card) -> bool:
    return card.head[0] in "vi" and bool(_WAVEFORM.search(_after_nodes(card)))


def is_linear(card: Card) -> bool:
    """Whether the element surely behaves the same at every operating point."""
    return card.head[0] in "vikto" or (card.head[0] in "rlcefgh" and not _BEHAVIOURAL.search(card.text))


def plain_quantity(found: re.Match[str]) -> str:
    """`vdb(a, b)` as `v(a,b)`."""
    kind, first, second = found.groups()
    return (
        f"{kind.lower()}({first},{second})" if second and second.lower() not in GROUND else f"{kind.lower()}({first})"
    )


def node_names(cards: Iterable[Card]) -> set[str]:
    """Every word of the cards that may be a node, in lower case."""
    return {word for card in cards for word in re.split(r"[ ,()\[\]=]+", card.text.lower())[1:] if word}


def single_ended(measures: Sequence[str], nodes: set[str]) -> tuple[list[str], list[str]]:
    """The `.meas` lines without `v(a,b)`, on which ngspice finds nothing, and the sources that stand in for it."""
    copies: dict[str, str] = {}

    def copied(found: re.Match[str]) -> str:
        pair = [name.lower() for name in found.groups()[1:] if name]
        if found[1] in "iI" or len(pair) < 2 or not nodes.union(GROUND).issuperset(pair):
            return found[0]
        node = copies.setdefault(" ".join(pair), f"spicemm_difference_{len(copies)}")
        return f"{found[0].partition('(')[0]}({node})"

    lines = [QUANTITY.sub(copied, text) for text in measures]
    return lines, [f"E{node} {node} 0 {pair} 1" for pair, node in copies.items()]


def read_probes(circuit: Circuit, dut: Card, notices: list[str]) -> list[str]:
    """The voltages and currents on the output lines, each once."""
    probes: dict[str, str] = {}
    elements = [card for card in circuit.cards if card.head[0] != "."]
    for card in (card for card in circuit.cards if card.head in OUTPUTS):
        if card.head in (".print", ".plot") and card.text.lower().split()[1:2] in (["noise"], ["disto"]):
            continue
        nodes = node_names(elements)
        for field in card.fields[1:]:
            if field.text.lower() in _NOT_A_QUANTITY or field.text[0] == "(":  # the latter: a plot's limits
                continue
            text = re.sub(r"(?i)^(.+)#branch$|^@(.+)\[i\]$", r"i(\1\2)", field.text)
            found = QUANTITY.fullmatch(text if "(" in text or text[0] in "@{'" else f"v({text})")
            if not found or (found[1] in "iI" and found[3]) or f"{dut.head}." in text.lower():
                notices.append(card.notice(f"{field.text} is not a voltage or a current of the bench, so no probe"))
                continue
            for name in filter(None, found.groups()[1:]):
                _require_known(card, found[1].lower(), name, nodes, elements)
            probes.setdefault(plain_quantity(found).lower(), plain_quantity(found))
    return [probe for key, probe in probes.items() if key not in ("v(0)", "v(gnd)")]


def _require_known(card: Card, kind: str, name: str, nodes: set[str], elements: list[Card]) -> None:
    if "." in name or name.lower() in GROUND:  # inside an instance: ngspice will know
        return
    if kind == "v" and name.lower() not in nodes:
        raise card.fault(f"The bench has no node {name!r}", "Name one of its nodes")
    if kind == "i" and not any(each.head == name.lower() and each.head[0] in "rlcvidbefgh" for each in elements):
        raise card.fault(f"The bench has no two-pin element {name!r}", "Probe a 0 V source put in series")


def saving(quantities: Sequence[str]) -> list[str]:
    """The lines that make ngspice keep these quantities."""
    lines = []
    for found in filter(None, map(QUANTITY.fullmatch, quantities)):
        kind, *names = (part for part in found.groups() if part)
        if kind == "v":
            lines += [f".save v({name})" for name in names if name.lower() not in GROUND]
        else:  # only these elements have a current among the unknowns; .probe adds a meter to the others
            lines.append(f".save i({names[0]})" if names[0][0].lower() in "vleh" else f".probe i({names[0]})")
    return list(dict.fromkeys(line.lower() for line in lines))
