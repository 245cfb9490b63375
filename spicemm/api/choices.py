"""The words that options take. They stand apart from their enums so that `--help` needs no NumPy."""

from collections.abc import Sequence
from enum import StrEnum
from os import PathLike
from typing import Literal, TypeVar

from spicemm.errors import InputError

AnyPath = str | PathLike[str]
BasisName = Literal["bernstein", "sparse", "rbf"]
MethodName = Literal["psk", "loewner", "lmi"]
StabilityName = Literal["moving", "positive-real"]
WeightingName = Literal["two-sided", "incident", "modal"]
DialectName = Literal["ngspice", "ltspice", "xyce", "pspice", "hspice", "spectre"]
PassiveName = Literal["auto", "yes", "no"]
AnalysisName = Literal["tran", "ac"]

FREQUENCIES = "10meg:10g:201"  # of a characterization
DEMO_FOLDER = "spicemm-demo"

_Choice = TypeVar("_Choice", bound=StrEnum)


def chosen(kind: type[_Choice], word: str) -> _Choice:
    if word not in list(kind):
        raise InputError(f"{word!r} is not a known {kind.__name__.lower()}", f"Choose one of {', '.join(kind)}")
    return kind(word)


def listed(loads: AnyPath | Sequence[AnyPath]) -> tuple[AnyPath, ...]:
    return (loads,) if isinstance(loads, str | PathLike) else tuple(loads)
