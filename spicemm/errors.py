"""The exceptions that spicemm raises on purpose."""

from os import PathLike


class SpicemmError(Exception):
    """A failure with a cause, a remedy and, where known, the file and line at fault."""

    def __init__(
        self, cause: str, remedy: str = "", file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, remedy, file, line)
        self.cause, self.remedy, self.file, self.line = cause, remedy, file, line

    def __str__(self) -> str:
        place = "" if self.file is None else f"{self.file}: " if self.line is None else f"{self.file}:{self.line}: "
        return place + " ".join(part.rstrip(".") + "." for part in (self.cause, self.remedy) if part)


class InputError(SpicemmError):
    """The user's files or arguments cannot be used. The command exits with status 2."""


class SimulatorError(SpicemmError):
    """ngspice is missing, failed or ran out of time. The command exits with status 1."""
