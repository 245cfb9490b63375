"""Writing to the terminal: results to standard output, progress and warnings to standard error."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from spicemm.progress import Progress

LOG_INTERVAL = 10.0  # seconds between two lines of progress where no terminal shows a bar

Styled = str | tuple[str, str]


def printable(text: str, stream: TextIO) -> str:
    """Spell out what a terminal would obey or the stream cannot encode; file names can hold anything."""
    text = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    encoding = stream.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _write(stream: TextIO, parts: Iterable[Styled]) -> None:
    pairs = ((part, "") if isinstance(part, str) else part for part in parts)
    line = Text.assemble(*((printable(text, stream), style) for text, style in pairs))
    Console(file=stream, soft_wrap=True).print(line)


def say(*parts: Styled) -> None:
    """One line of results. Text is never read as markup."""
    _write(sys.stdout, parts)


def warn(message: str, label: str = "Warning", colour: str = "yellow") -> None:
    _write(sys.stderr, [(f"{label}: ", f"bold {colour}"), message])


def table(rows: Sequence[Sequence[Styled]], heading: Sequence[str] = ()) -> None:
    """Aligned columns. A row stays on one line however long it is, so that it can be searched for."""
    cells = [[(cell, "") if isinstance(cell, str) else cell for cell in row] for row in rows]
    cells = [[(title, "bold") for title in heading], *cells] if heading else cells
    lengths = [[cell_len(printable(text, sys.stdout)) for text, _ in row] for row in cells]
    widths = [max(column) for column in zip(*lengths, strict=True)]
    for row, own in zip(cells, lengths, strict=True):
        gaps = ["  ", *(" " * (width - length + 2) for width, length in zip(widths, own, strict=True))]
        say(*(part for pair in zip(gaps, row, strict=False) for part in pair))


@contextmanager
def progress_bar(first: str) -> Iterator[Progress]:
    """A bar that vanishes when the job ends or, where there is no terminal, a line now and then."""
    console = Console(stderr=True)
    if not console.is_terminal or console.is_dumb_terminal:
        yield _logger()
        return
    from rich import progress as bars

    columns = bars.SpinnerColumn(), bars.TextColumn("{task.description}", markup=False), bars.BarColumn()
    with bars.Progress(
        *columns, bars.TimeElapsedColumn(), console=console, transient=True, redirect_stdout=False, refresh_per_second=5
    ) as bar:
        bar.add_task(first, total=None)
        (task,) = bar.tasks  # set directly, since `update` cannot make a total unknown again

        def show(stage: str, share: float | None) -> None:
            task.description = printable(stage, sys.stderr)
            task.total, task.completed = (None, 0) if share is None else (1, share)

        yield show


def _logger() -> Progress:
    last = time.monotonic()

    def log(stage: str, share: float | None) -> None:
        nonlocal last
        if time.monotonic() - last >= LOG_INTERVAL:
            last = time.monotonic()
            _write(sys.stderr, [stage, "" if share is None else f" ({share:.0%})"])

    return log
