"""How long jobs tell their caller where they are."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]
"""Called with what is being done and, where it is known, the share of that which is finished."""


def silent(stage: str, share: float | None) -> None:
    """The default: report nothing."""
