"""One network as a file holds it, before any conversion."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from spicemm.errors import InputError
from spicemm.model import Array

USUAL_REFERENCE = 50.0


class Waves(Enum):
    """Definitions of the waves behind S. They differ only where a reference is complex."""

    POWER = "power"
    PSEUDO = "pseudo"
    TRAVELING = "traveling"


@dataclass(frozen=True, eq=False)
class Recording:
    place: str  # the file, for messages
    frequencies: Array  # (K,) in hertz, in the file's order
    values: Array  # (K, P, P)
    reference: Array  # (P,) or (K, P) in ohms, perhaps complex
    kind: str = "S"  # or Y, Z, H, G
    normalised: bool = False  # Y, Z, H or G values are in units of the reference
    waves: Waves = Waves.POWER
    modes: tuple[str, ...] = ()  # the mixed-mode order, such as D1,2 C1,2 S3
    lines: Array | None = None  # (K,) where each row starts
    comments: tuple[str, ...] = ()
    variables: Mapping[str, str] = field(default_factory=dict)  # those that the format itself declares
    notes: tuple[str, ...] = ()
    ends_abruptly: bool = False  # no newline follows the last number

    @property
    def ports(self) -> int:
        return int(self.values.shape[-1])

    def fault(self, row: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, self.place, None if self.lines is None else int(self.lines[row]))


def complex_values(first: Array, second: Array, form: str) -> Array:
    """Pairs of numbers in the form RI, MA or DB. What overflows is caught later as not finite."""
    with np.errstate(all="ignore"):
        if form == "RI":
            return np.asarray(first + 1j * second)
        return np.asarray((10 ** (first / 20) if form == "DB" else first) * np.exp(1j * np.deg2rad(second)))


def numbers(words: Iterable[str], place: str, line: int) -> list[float]:
    values = []
    for word in words:
        try:
            values.append(float(word))
        except ValueError:
            remedy = "Correct the line, or start it with '!' if it is a comment"
            raise InputError(f"{word[:40]!r} is not a number", remedy, place, line) from None
    return values
