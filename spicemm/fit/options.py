"""What a user may fix that is otherwise chosen automatically."""

from dataclasses import dataclass
from enum import StrEnum

SEARCH_TOLERANCE = 1e-3  # what the search aims at when no tolerance is given
ACCEPTED_ERROR = 2e-2  # what then counts as met, since measured data rarely allow the aim


class Method(StrEnum):
    PSK = "psk"
    LOEWNER = "loewner"
    LMI = "lmi"


class Basis(StrEnum):
    BERNSTEIN = "bernstein"
    SPARSE = "sparse"
    RBF = "rbf"


class Stability(StrEnum):
    MOVING = "moving"
    POSITIVE_REAL = "positive-real"


@dataclass(frozen=True)
class Options:
    tol: float | None = None
    poles: int | None = None
    degree: tuple[int, ...] | None = None  # one per parameter
    basis: Basis | None = None
    method: Method = Method.PSK
    stability: Stability = Stability.MOVING
    passive: bool = True
