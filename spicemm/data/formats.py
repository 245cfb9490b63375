"""Which reader a file needs."""

import re

from spicemm.data.layout import EXTENSION
from spicemm.data.recording import Recording
from spicemm.data.touchstone import read_touchstone

_OTHER_EXTENSION = re.compile(r"\.(?:mdf|mdif|cti|citi)$", re.IGNORECASE)


def is_data_name(name: str) -> bool:
    return stem(name) != name


def stem(name: str) -> str:
    """The name without a data file's extension. Other dots stay, as they may be decimal points."""
    match = EXTENSION.search(name) or _OTHER_EXTENSION.search(name)
    return name[: match.start()] if match else name


def read_recordings(text: str, place: str) -> list[Recording]:
    return [read_touchstone(text, place)]
