"""Numbers as SPICE writes them."""

import math
import re

from spicemm.errors import InputError

_EXPONENTS = {"t": 12, "g": 9, "meg": 6, "k": 3, "": 0, "m": -3, "u": -6, "\u03bc": -6, "n": -9, "p": -12, "f": -15}
_NUMBER = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:e([-+]?[0-9]{1,4}))?(meg|mil|[tgkmu\u03bcnpf]|)[a-z]*")


def spice_number(text: str) -> float:
    """The value of `4.7n`, `10Meg` or `5um`. As in SPICE, `M` is milli and letters after the suffix are ignored."""
    if match := _NUMBER.fullmatch(text.strip().casefold()):
        digits, exponent, suffix = match.groups()
        # Shifting the exponent, not multiplying, makes 700n the same float as 7e-7.
        value = float(f"{digits}e{int(exponent or 0) + _EXPONENTS.get(suffix, 0)}") * (
            25.4e-6 if suffix == "mil" else 1
        )
        if math.isfinite(value):
            return value
    raise InputError(f"{text!r} is not a number", "Write it like 1.5, 2e-6, 4.7n or 10meg")


def spelt_for_hertz(text: str) -> str:
    """Frequencies as `spice_number` must see them. To SPICE, 500MHz is half a hertz, which nobody means."""
    if found := re.search(r"[0-9.]+(?=M\b)", text):
        raise InputError(f"{found[0]}M would be millihertz", f"Write {found[0]}meg for megahertz, or {found[0]}m")
    return re.sub(r"(?<=[0-9.])(?!mHz)(?i:mhz)\b", "meg", text)
