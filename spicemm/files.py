"""Writing files whole or not at all."""

import errno
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from spicemm.errors import InputError, SpicemmError

_STAGED = re.compile(r"\..+\.([0-9]{1,9})\.part")
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def write_whole(contents: Mapping[Path, str | bytes]) -> None:
    """Replace the files only once every one of them is safely on disk beside its target."""
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            with _writing(path):
                if path.exists() and not path.is_file():
                    raise FileExistsError(0, "it is a folder" if path.is_dir() else "it is not a regular file")
                target = Path(os.path.realpath(path))  # a link stays a link
                target.parent.mkdir(parents=True, exist_ok=True)
                staged[target] = _staging_path(target)
                with staged[target].open("wb") as stream:
                    stream.write(content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content)
                    stream.flush()
                    os.fsync(stream.fileno())
        _replace(staged)
    finally:
        for part in staged.values():
            with suppress(OSError):
                part.unlink(missing_ok=True)


def prepare_folder(folder: Path) -> None:
    """Before any long work: refuse a folder that cannot be written, and clear what killed runs left in it.

    A folder that does not exist is not made yet, so a run that fails leaves nothing behind.
    """
    with _writing(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise NotADirectoryError(0, f"{'it' if nearest == folder else nearest} is not a folder")
        probe = _staging_path(nearest / "spicemm")
        probe.touch()
        probe.unlink()
    for path in folder.glob(".*.part"):
        if match := _STAGED.fullmatch(path.name):
            import psutil

            if not psutil.pid_exists(int(match[1])):
                with suppress(OSError):
                    path.unlink()


def _staging_path(target: Path) -> Path:
    return target.with_name(f".{target.name}.{os.getpid()}.part")


def _replace(staged: Mapping[Path, Path]) -> None:
    try:
        for target, part in staged.items():
            with _writing(target):
                part.replace(target)
    except (KeyboardInterrupt, SystemExit):
        # The files belong together, so an interruption waits for the last rename.
        _replace({target: part for target, part in staged.items() if part.exists()})
        raise


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as problem:
        if problem.errno in _NO_ROOM:
            raise SpicemmError(
                f"Cannot write: {problem.strerror}", "Free some space or write elsewhere", path
            ) from None
        raise InputError(f"Cannot write here: {problem.strerror}", "Choose another output path", path) from None
