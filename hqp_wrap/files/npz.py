"""NumPy's .npz archives, read without ever unpickling."""

import io
import math
import pickletools
import zipfile
from typing import IO, Any

from numpy.lib import format as npy

from ..errors import ProblemError
from .contents import check_size

_LONGEST_PICKLED_NONE = 512
_WORDS_OF_A_PICKLED_NONE = {
    *("numpy", "numpy.core.multiarray", "numpy._core.multiarray"),
    *("_reconstruct", "ndarray", "dtype", "O8", "O4", "|", "b"),
}


def load(data: bytes, max_bytes: int) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _arrays(archive, max_bytes)
    except (ProblemError, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib and NumPy each have their own
        raise ProblemError(f"the .npz archive is truncated or damaged ({error})") from error


def _arrays(archive: zipfile.ZipFile, max_bytes: int) -> dict[str, Any]:
    members = archive.infolist()
    check_size(sum(member.file_size for member in members), max_bytes)
    arrays, size = {}, 0
    for member in members:
        if not member.filename.endswith(".npy"):
            raise ProblemError(f"a zip archive with {member.filename}, not an .npz file; unpack it")
        name = member.filename.removesuffix(".npy")
        with archive.open(member) as stream:
            is_first_version = npy.read_magic(stream) == (1, 0)
            header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
            shape, _, dtype = header(stream)
            check_size(size := size + math.prod(shape) * max(dtype.itemsize, 8), max_bytes)
            if not dtype.hasobject:
                stream.seek(0)
                arrays[name] = npy.read_array(stream, allow_pickle=False)
            elif shape != () or not _is_none(stream):
                raise ProblemError(
                    f"{name} is a pickled object, which is unsafe to load; save it as a plain "
                    "array, or use .mat for sparse matrices"
                )
    return arrays


def _is_none(stream: IO[bytes]) -> bool:
    """np.savez stores an absent block as a pickled None. Its opcodes show that, unexecuted."""
    pickled = stream.read(_LONGEST_PICKLED_NONE + 1)
    if len(pickled) > _LONGEST_PICKLED_NONE:
        return False
    operations = [
        (code.name, argument)
        for code, argument, _ in pickletools.genops(pickled)
        if "PUT" not in code.name and code.name != "MEMOIZE"
    ]
    words = {word for _, text in operations if isinstance(text, str) for word in text.split()}
    ending = [name for name, _ in operations[-6:-3]]
    return words <= _WORDS_OF_A_PICKLED_NONE and ending == ["EMPTY_LIST", "NONE", "APPEND"]
