"""Files are written whole or not at all."""

import os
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
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise ProblemError(f"cannot write {path}: {error.strerror or error}") from error
