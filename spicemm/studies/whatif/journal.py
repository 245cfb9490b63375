"""The record of finished runs, from which a sweep resumes after being stopped at any moment.

A run's line is appended only once its waveform is whole on disk. A line that was cut short is not valid JSON, and
its run is simply done again.
"""

import errno
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

from spicemm.errors import InputError, SpicemmError
from spicemm.files import write_whole
from spicemm.model import Array
from spicemm.studies.whatif.result import TABLE, WAVEFORMS, waveform_file

JOURNAL = ".sweep-journal"
_ELSEWHERE = "Choose another folder, or remove this one"


class Journal:
    """`identity` is a digest of everything but the points that decides the results."""

    def __init__(self, folder: Path, stream: FileIO, identity: str, points: Array) -> None:
        self._folder, self._stream, self._identity, self._points = folder, stream, identity, points

    def finished(self) -> Iterator[tuple[int, list[float]]]:
        """Each run that need not be done again, with its values. Results of any other sweep are refused."""
        self._stream.seek(0)
        for line in self._stream.readall().splitlines():
            try:
                identity, run, point, values, size = json.loads(line)
            except (ValueError, TypeError):
                continue
            if identity != self._identity or run not in range(len(self._points)) or point != self._points[run].tolist():
                cause = "The folder holds the results of a sweep with another model, bench or plan"
                raise InputError(cause, _ELSEWHERE, self._folder)
            path = self._folder / waveform_file(run)
            if path.is_file() and path.stat().st_size == size:
                yield run, values

    def add(self, run: int, values: Sequence[float], waveform: str) -> None:
        content = waveform.encode()
        write_whole({self._folder / waveform_file(run): content})
        entry = [self._identity, run, self._points[run].tolist(), values, len(content)]
        # Starting with the line break keeps this entry apart from one that was cut short.
        rest = f"\n{json.dumps(entry)}".encode()
        with _disk_faults(self._folder):
            while rest:
                rest = rest[self._stream.write(rest) :]


@contextmanager
def open_journal(folder: Path, identity: str, points: Array) -> Iterator[Journal]:
    """Take the folder for one sweep."""
    path = folder / JOURNAL
    with _disk_faults(folder):
        for name in () if path.exists() else (TABLE, WAVEFORMS, "report.html"):
            if (folder / name).exists():
                raise InputError(f"The sweep would replace {name}, which it did not write", _ELSEWHERE, folder)
        folder.mkdir(parents=True, exist_ok=True)
        stream = FileIO(path, "a+")
    with stream:
        _lock(stream, folder)
        for leftover in (*folder.glob(f"{WAVEFORMS}/.run_*.part"), *folder.glob(f".{TABLE}.*.part")):
            with suppress(OSError):
                leftover.unlink()
        yield Journal(folder, stream, identity, points)


def _lock(stream: FileIO, folder: Path) -> None:
    """The system drops the lock when the process ends, however it ends, and forked workers do not inherit it."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.lockf(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as problem:
            if problem.errno in (errno.EACCES, errno.EAGAIN):  # any other: this file system has no locks
                remedy = "Wait for it, or choose another folder"
                raise InputError("Another sweep is writing to this folder", remedy, folder) from problem


@contextmanager
def _disk_faults(folder: Path) -> Iterator[None]:
    try:
        yield
    except (NotADirectoryError, IsADirectoryError, FileExistsError, PermissionError) as problem:
        raise InputError(f"Cannot write here: {problem.strerror}", "Choose another output path", folder) from problem
    except OSError as problem:
        remedy = "Free some space and run the sweep again; it resumes where it stopped"
        raise SpicemmError(f"Cannot write: {problem.strerror}", remedy, folder) from problem
