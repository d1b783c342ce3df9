"""Files are written whole or not at all."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from ..errors import ProblemError


def write_whole(path: Path, text: str) -> None:
    target = Path(os.path.realpath(path))
    data = text.encode(errors="backslashreplace")
    partial = target.parent / f".{target.name}.{os.getpid()}.part"
    try:
        if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
            path.write_bytes(data)
            return
        try:
            with partial.open("wb") as file:
                _give_the_rights_of(target, partial)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise ProblemError(f"cannot write {path}: {error.strerror or error}") from error


def _give_the_rights_of(target: Path, partial: Path) -> None:
    """Before anything is in it. Not every file system or user can."""
    with suppress(OSError, AttributeError):
        os.chown(partial, target.stat().st_uid, target.stat().st_gid)
    with suppress(OSError):
        shutil.copymode(target, partial)
