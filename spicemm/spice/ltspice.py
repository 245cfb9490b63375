"""The statements of LTspice that ngspice lacks, even in its compatibility mode."""

import re
from contextlib import suppress

from spicemm.errors import InputError
from spicemm.spice.cards import Card
from spicemm.suffixes import spice_number

STEPS = 1000  # of a transient that names no time step; LTspice starts from about as many
_PARASITIC = re.compile(r" ([rl]ser|[rc]par) *=", re.IGNORECASE)
_MODIFIERS = ("startup", "steady", "nodiscard", "step")


def with_parasitics(card: Card) -> list[Card]:
    """An L, C or V with Rser, Lser, Rpar or Cpar, as separate elements."""
    if card.head[0] not in "lcv" or not _PARASITIC.search(card.text) or len(card.words) < 3:
        return [card]
    name, top, bottom = card.words[:3]
    given = {key.lower(): value.text for key, value in card.settings.items()}
    extra, inner = [], bottom
    for key in ("rser", "lser", "rpar", "cpar"):
        if (value := given.pop(key, None)) is None or _is_zero(value):
            continue
        nodes = f"{name}_{key} {inner}" if key.endswith("ser") else f"{top} {bottom}"
        inner = f"{name}_{key}" if key.endswith("ser") else inner
        extra.append(f"{key}_{name} {nodes} {value}")
    main = " ".join([name, top, inner, *card.words[3:], *(f"{key}={value}" for key, value in given.items())])
    return [card.reading(text) for text in (main, *extra)]


def with_time_step(card: Card, notices: list[str]) -> Card:
    """`.tran STOP` and `.tran 0 STOP ...`, with the step that ngspice needs."""
    words = [field.text for field in card.fields[1:]]
    if dropped := [word for word in words if word.lower() in _MODIFIERS]:
        notices.append(card.notice(f"ngspice has no {dropped[0]!r}, so it is left out"))
    flags = [word for word in words if word.lower() == "uic"]
    times = [word for word in words if word not in dropped + flags]
    if not times:
        raise card.fault(".tran gives no stop time", "Write .tran STEP STOP")
    times = ["0", *times] if len(times) == 1 else times
    if _is_zero(times[0]):
        limited = len(times) > 3 and not _is_zero(times[3])
        times[0] = times[3] if limited else f"{{({times[1].strip('{}' + chr(39))})/{STEPS}}}"
    return card.reading(" ".join([".tran", *times, *flags]))


def _is_zero(text: str) -> bool:
    with suppress(InputError):
        return spice_number(text) == 0
    return False
