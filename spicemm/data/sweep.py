"""The data of a sweep, whatever files they came from."""

from dataclasses import dataclass

from spicemm.model import Array, Box, frozen


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """S-parameters at M parameter points, on one frequency grid and with one real reference per port."""

    name: str
    frequencies: Array  # (K,) in hertz, strictly rising
    s: Array  # (M, K, P, P)
    z0: Array  # (P,) in ohms
    box: Box
    points: Array  # (M, d) in the units of the table
    labels: tuple[str, ...] = ()  # where each sample came from
    notes: tuple[str, ...] = ()  # what the reader found, converted or left out
    held: tuple[tuple[str, float], ...] = ()  # each column of the table that is the same in every row, with its value

    def __post_init__(self) -> None:
        for field, dtype in (("frequencies", float), ("s", complex), ("z0", float), ("points", float)):
            object.__setattr__(self, field, frozen(getattr(self, field), dtype))

    def __repr__(self) -> str:
        return f"<Sweep {self.name!r}: {len(self.s)} samples, {self.ports} ports, parameters {list(self.box.names)}>"

    @property
    def ports(self) -> int:
        return int(self.s.shape[-1])
