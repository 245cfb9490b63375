"""A SPICE file with everything that it includes, and without anything that would run commands."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from spicemm.errors import InputError
from spicemm.limits import MAX_INCLUDE_DEPTH, require_within
from spicemm.spice.cards import Card, check_statement, decode, split_cards

MAX_DECK_BYTES = 2**28  # with every include; the netlist of a part with 256 ports is smaller
MAX_INCLUDES = 10_000  # files that include each other twice grow exponentially within the depth limit
_STATEMENT_AS_TITLE = re.compile(r" *(\.(subckt|param|inc|lib|model|opt|global|control)|xdut |\*+ *spicemm *:)", re.I)
_ELEMENT_AS_TITLE = re.compile(r" *[rlcvi]\w* +\S+ +\S+ +((dc|ac) +)?[-{.0-9]\S*( |$)", re.IGNORECASE)
_RUNS_PROGRAM = re.compile(r"\.model +\S+ +(d_process|d_cosim)\b|\.(pre_)?osdi\b", re.IGNORECASE)
_DATA_FILE = re.compile(r'(file *= *")([^"]+)', re.IGNORECASE)
_ARGUMENT = re.compile(r""""([^"]*)"|'([^']*)'|(\S+)""")


@dataclass
class Source:
    """The statements of a file and its includes, in order."""

    title: str = ""
    cards: list[Card] = field(default_factory=list)
    directives: list[Card] = field(default_factory=list)  # the `* spicemm:` lines
    missing: list[tuple[Card, str]] = field(default_factory=list)  # includes that were not found, with their paths
    notices: list[str] = field(default_factory=list)


def read_source(path: Path) -> Source:
    reader = _Reader()
    text = reader.text(path)
    if not text.strip():
        raise InputError("The file is empty", "Give a SPICE netlist", path)
    title, _, body = text.partition("\n")
    # A library has no title line, and a deck written by hand often lacks it.
    if _STATEMENT_AS_TITLE.match(title):
        cards = split_cards(text, path)
    else:
        reader.source.title, cards = title.strip(), split_cards(body, path, 2)
        if _ELEMENT_AS_TITLE.match(title):
            reader.source.notices.append(f"{path}:1: The first line is the title, so its element is left out")
    reader.take(cards, None, ((path.resolve(), None),))
    return reader.source


class _Reader:
    def __init__(self) -> None:
        self.source = Source()
        self._files: dict[Path, list[Card]] = {}
        self._bytes = self._includes = self._characters = 0

    def text(self, path: Path) -> str:
        try:
            if not path.is_file():
                raise InputError(
                    "This is not a file" if path.exists() else "There is no such file", "Give a SPICE netlist", path
                )
            self._bytes += path.stat().st_size
            require_within(self._bytes, MAX_DECK_BYTES, "bytes of netlist", "Include only what is used", path)
            return decode(path.read_bytes(), path)
        except OSError as problem:
            raise InputError(f"Cannot read it: {problem.strerror}", "Check the path and its rights", path) from None

    def take(self, cards: list[Card], section: str | None, chain: tuple[tuple[Path, str | None], ...]) -> bool:
        """Add one file's statements, or one `.lib` section of them. Says whether the section was there."""
        found, current, definitions = section is None, None, _section_starts(cards)
        for card in self._without_commands(cards):
            if card.line in definitions:
                current = _arguments(card)[0].lower()
                found |= current == section
            elif card.head.startswith(".endl"):
                current = None
            elif card.head == ".end" and len(chain) == 1:
                break
            elif current != section or card.head in (".end", ".title"):
                continue
            elif card.text.startswith("*"):
                self.source.directives.append(card)
            elif card.head.startswith((".inc", ".lib")):
                self._include(card, chain)
            else:
                self._add(card)
        return found

    def _without_commands(self, cards: list[Card]) -> Iterator[Card]:
        block = None
        for card in cards:
            if block:
                block = None if card.head.startswith(".endc") else block
            elif card.head.startswith(".control"):
                block = card
                self.source.notices.append(card.notice("The .control block is left out; spicemm runs no commands"))
            elif card.text.startswith("*#"):
                self.source.notices.append(card.notice("The *# line is left out; spicemm runs no commands"))
            else:
                yield card
        if block:
            raise block.fault("This .control block never ends", "Close it with .endc")

    def _add(self, card: Card) -> None:
        check_statement(card)
        if _RUNS_PROGRAM.match(card.text):
            raise card.fault("This line would run a program", "Use a model that ngspice itself evaluates")
        self._characters += len(card.text)
        require_within(self._characters, MAX_DECK_BYTES, "bytes of netlist", "Include less", card.file, card.line)
        if card.head == ".model":  # ngspice runs in another folder
            folder = card.file.absolute().parent
            if '"' not in str(folder) and str(folder).isprintable():
                card = card.reading(_DATA_FILE.sub(lambda found: f"{found[1]}{folder / found[2]}", card.text))
        self.source.cards.append(card)

    def _include(self, card: Card, chain: tuple[tuple[Path, str | None], ...]) -> None:
        arguments = _arguments(card)
        if not arguments:
            raise card.fault(f"{card.head} names no file", "Give the file's path")
        name, section = " ".join(arguments), None
        path = _find(name, card.file.parent)
        if path is None and card.head.startswith(".lib") and len(arguments) == 2:
            name, section = arguments[0], arguments[1].lower()
            path = _find(name, card.file.parent)
        if path is None:
            self.source.missing.append((card, name))
            return
        if (link := (path.resolve(), section)) in chain:
            raise card.fault(f"{name} includes itself", "Remove this line")
        self._includes += 1
        place = card.file, card.line
        require_within(len(chain), MAX_INCLUDE_DEPTH, "nested includes", "Include the files from the deck", *place)
        require_within(self._includes, MAX_INCLUDES, "includes", "Include each file once", *place)
        if path not in self._files:
            self._files[path] = split_cards(self.text(path), path)
        if not self.take(self._files[path], section, (*chain, link)):
            raise card.fault(f"{name} has no section {section!r}", "Name one of its .lib sections")


def _arguments(card: Card) -> list[str]:
    return [text for groups in _ARGUMENT.findall(card.text[len(card.head) :]) if (text := "".join(groups))]


def _section_starts(cards: list[Card]) -> set[int]:
    """The lines where `.lib NAME` opens a section. With no `.endl` to match, it includes a file, as in LTspice."""
    starts, opened = set(), None
    for card in cards:
        if card.head.startswith(".lib") and len(_arguments(card)) == 1:
            opened = card.line
        elif card.head.startswith(".endl") and opened:
            starts.add(opened)
    return starts


def _find(name: str, folder: Path) -> Path | None:
    """The file as named, or as Windows would find it: with backslashes, in any case, or beside the deck."""
    windows = PureWindowsPath(name)
    try:
        if (exact := folder / Path(name).expanduser()).is_file():
            return exact
        path = folder
        for part in [windows.name] if windows.drive else windows.parts:
            names = [part] if (path / part).exists() else sorted(os.listdir(path))  # noqa: PTH208
            path /= next(entry for entry in names if entry.casefold() == part.casefold())
        return path if path.is_file() else None
    except (OSError, StopIteration, RuntimeError, ValueError):
        return None
