"""Writing files whole or not at all."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from spicemm.errors import InputError, SpicemmError


def write_whole(contents: Mapping[Path, str | bytes]) -> None:
    """Replace the files only once every one of them is safely on disk beside its target."""
    staged: dict[Path, Path] = {}
    target = Path()
    try:
        for target, content in contents.items():
            if target.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            target.parent.mkdir(parents=True, exist_ok=True)
            staged[target] = target.with_name(f".{target.name}.{os.getpid()}.part")
            with staged[target].open("wb") as stream:
                stream.write(content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
        for target, part in staged.items():
            part.replace(target)
    except (IsADirectoryError, NotADirectoryError, FileExistsError, PermissionError) as problem:
        raise InputError(f"Cannot write here: {problem.strerror}", "Choose another output path", target) from problem
    except OSError as problem:
        raise SpicemmError(
            f"Cannot write: {problem.strerror}", "Free some space or write elsewhere", target
        ) from problem
    finally:
        for part in staged.values():
            with suppress(OSError):
                part.unlink(missing_ok=True)
