"""Where results may go."""

from contextlib import suppress
from os import PathLike
from pathlib import Path

from spicemm.api.choices import AnyPath
from spicemm.errors import InputError
from spicemm.files import prepare_folder
from spicemm.model.file import FORMAT

BUILD_MARK = "summary.json"
SWEEP_MARK = "runs.csv"
HEAD_BYTES = 400  # a netlist and a model file say within these who wrote them
_SIGNATURES = {".lib": b"written by spicemm", ".json": FORMAT.encode()}
_JOBS = {BUILD_MARK: "build", SWEEP_MARK: "what-if sweep"}


def prepare_results(output: AnyPath, mark: str) -> Path:
    """A folder for the job that leaves the file `mark`. Both jobs write a report.html, so they cannot share one."""
    prepare_folder(folder := Path(output))
    for other, job in _JOBS.items():
        if other != mark and (folder / other).exists() and (folder / "report.html").exists():
            raise InputError(f"This folder holds a {job}, whose report.html would be lost", "Choose another", folder)
    return folder


def require_free_name(folder: Path, name: str) -> None:
    """The part's name comes from the data, so it may well be that of the user's own library or settings."""
    for suffix, signature in _SIGNATURES.items():
        with suppress(OSError):
            if (path := folder / f"{name}{suffix}").is_file():
                with path.open("rb") as stream:
                    head = stream.read(HEAD_BYTES)
                if head and signature not in head:
                    cause = "The build would replace this file, which spicemm did not write"
                    raise InputError(cause, "Give another --name or folder, or remove the file", path)


def prepare_file(output: AnyPath, *inputs: object) -> Path:
    """A file to write, which is none of the files that the job reads."""
    prepare_folder((path := Path(output)).parent)
    for source in inputs:
        if isinstance(source, str | PathLike) and path.exists() and path.samefile(source):
            raise InputError("The output would replace the input", "Choose another output path", path)
    return path
