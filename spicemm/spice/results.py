"""What a run of ngspice returns, and how its log is read."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from spicemm.errors import SimulatorError

Array = NDArray[Any]

COMPLAINT_LENGTH = 600  # characters of the log that go into an error message
_QUANTITY = re.compile(r"([vi])\(([^(),]+)(?:,([^(),]+))?\)")
_MEASURE = re.compile(r"\n[ \t]*\.(?i:meas)\w*[ \t]+\w+[ \t]+([^\s=]+)")
_TROUBLE = re.compile(r"error|fatal|too small|singular|undefined|unknown|cannot|could not|can't|no such", re.IGNORECASE)
GROUND = ("0", "gnd")


class CircuitFailed(SimulatorError):
    """ngspice refused the deck or could not solve it; the simulator itself is sound."""


class SimulatorTimeout(SimulatorError):
    """A run passed its time limit and was stopped."""


class SimulatorMissing(SimulatorError):
    """The ngspice library could not be loaded, so no run can work."""


class Vectors(Mapping[str, Array]):
    """The vectors of one analysis by ngspice's names. `v(a)`, `v(a,b)` and `i(V1)` work too, in any letter case."""

    def __init__(self, vectors: Mapping[str, Array]) -> None:
        self._vectors = dict(vectors)

    def __getitem__(self, name: str) -> Array:
        key = "".join(name.lower().split())
        if key in self._vectors:
            return self._vectors[key].real if key == "frequency" else self._vectors[key]
        if match := _QUANTITY.fullmatch(key):
            kind, first, second = match.groups()
            if kind == "v":
                return self._voltage(first) - self._voltage(second) if second else self._voltage(first)
            for spelling in (f"{first}#branch", f"@{first}[i]", f"@{first}[id]", f"@{first}[current]"):
                if spelling in self._vectors:
                    return self._vectors[spelling]
            raise KeyError(name)
        return self._voltage(key)

    def _voltage(self, node: str) -> Array:
        if node in GROUND and self._vectors:
            return 0 * next(iter(self._vectors.values()))
        # ngspice wraps the name of a node that starts with a digit.
        return self._vectors[node if node in self._vectors else f"v({node})"]

    def __iter__(self) -> Iterator[str]:
        return iter(self._vectors)

    def __len__(self) -> int:
        return len(self._vectors)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """One deck's results. The axes are `tran["time"]` and `ac["frequency"]`."""

    analyses: tuple[tuple[str, Vectors], ...]  # kind and vectors, in the order in which they ran
    measurements: Mapping[str, float]  # each .meas under the deck's spelling; NaN where it found nothing
    log: str
    seconds: float  # spent inside ngspice, on loading and on the analyses

    def __repr__(self) -> str:
        return f"<Simulation: {len(self.analyses)} analyses in {self.seconds:.3g} s>"

    @property
    def op(self) -> Vectors:
        return self._last("op")

    @property
    def ac(self) -> Vectors:
        return self._last("ac")

    @property
    def tran(self) -> Vectors:
        return self._last("tran")

    def _last(self, kind: str) -> Vectors:
        for name, vectors in reversed(self.analyses):
            if name == kind:
                return vectors
        raise SimulatorError(f"The deck ran no .{kind} analysis", f"Add a .{kind} line")


def measurements(deck: str, log: str) -> dict[str, float]:
    """The value that the log reports for each `.meas` line of the deck."""
    found = dict.fromkeys(_MEASURE.findall(deck), math.nan)
    for name in found:
        for text in re.findall(rf"^{re.escape(name)} *= *(\S+)", log, re.IGNORECASE | re.MULTILINE):
            with suppress(ValueError):
                found[name] = float(text)
    return found


def complaint(log: str) -> str:
    """The part of a log that says what went wrong, on one line."""
    lines = [" ".join(line.split()) for line in log.splitlines() if line.strip()]
    first = next((index for index, line in enumerate(lines) if _TROUBLE.search(line)), max(len(lines) - 3, 0))
    kept = list(dict.fromkeys(lines[first:]))
    # The last complaint is often the decisive one, after many attempts to converge.
    kept = kept[:4] + [line for line in kept[4:] if _TROUBLE.search(line)][-1:]
    return " | ".join(line[: COMPLAINT_LENGTH // 3] for line in kept)[:COMPLAINT_LENGTH]
