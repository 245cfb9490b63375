"""Reading data and looking at them before any fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from spicemm.api.choices import AnyPath
from spicemm.data import Diagnosis, Sweep, describe, diagnose, read_sweep

if TYPE_CHECKING:
    from skrf import Network
    from skrf.networkSet import NetworkSet

Data: TypeAlias = "AnyPath | Network | NetworkSet | Sweep | Inspection"


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """A sweep and what was found in it. It serves as `data` wherever that is asked for."""

    sweep: Sweep
    diagnosis: Diagnosis

    @property
    def findings(self) -> tuple[str, ...]:
        """Faults and limits of the data, each with what to do about it."""
        return tuple(finding.message for finding in self.diagnosis.findings)

    def as_dict(self) -> dict[str, Any]:
        """What `spicemm inspect --json` prints."""
        return describe(self.sweep, self.diagnosis)

    def __repr__(self) -> str:
        return f"<Inspection of {self.sweep!r}: {len(self.findings)} findings>"


def inspect(data: Data, *, fmin: float | None = None, fmax: float | None = None) -> Inspection:
    """Read `data`, from `fmin` to `fmax` hertz, and look for gain, noise, delay and too coarse a sweep."""
    sweep = sweep_of(data, fmin, fmax)
    return data if isinstance(data, Inspection) and sweep is data.sweep else Inspection(sweep, diagnose(sweep))


def sweep_of(data: Data, fmin: float | None = None, fmax: float | None = None, to_fit: bool = True) -> Sweep:
    return read_sweep(data.sweep if isinstance(data, Inspection) else data, fmin=fmin, fmax=fmax, to_fit=to_fit)
