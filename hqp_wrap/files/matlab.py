"""MATLAB files: versions 5 to 7 through SciPy, and 7.3 through h5py."""

import io
import math
import struct
import zlib
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..backends.silence import silently
from ..errors import ProblemError, optional_import
from .contents import check_size

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HEADER, _TAG, _COMPRESSED = 128, 8, 15
_HDF5_OFFSET = 512
_NOT_NUMBERS = (b"char", b"cell", b"struct")


def load(data: bytes, max_bytes: int) -> dict[str, Any]:
    try:
        if data.startswith(HDF5_SIGNATURE) or data.startswith(HDF5_SIGNATURE, _HDF5_OFFSET):
            return _load_hdf5(data, max_bytes)
        return _load_classic(data, max_bytes)
    except (ProblemError, MemoryError):
        raise
    except Exception as error:  # SciPy, zlib and h5py each have their own
        raise ProblemError(f"the .mat file is truncated or damaged ({error})") from error


def _load_classic(data: bytes, max_bytes: int) -> dict[str, Any]:
    import scipy.io

    check_size(_unpacked_size(data), max_bytes)
    shapes = scipy.io.whosmat(io.BytesIO(data))
    check_size(
        sum(8 * math.prod(shape) for _, shape, kind in shapes if kind != "sparse"), max_bytes
    )
    variables = silently(lambda: scipy.io.loadmat(io.BytesIO(data)), native=False)
    return {key: _checked(value) for key, value in variables.items() if not key.startswith("__")}


def _unpacked_size(data: bytes) -> int:
    """Each variable's tag gives its length, and a compressed one's is in its first bytes."""
    tag = "<II" if data[_HEADER - 2 : _HEADER] == b"IM" else ">II"
    position, total = _HEADER, 0
    while position < len(data):
        kind, length = struct.unpack_from(tag, data, position)
        position += _TAG
        if position + length > len(data):
            raise ValueError("a variable runs past the end")
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(data[position : position + length], _TAG)
            total += struct.unpack(tag, start)[1]
        position, total = position + length, total + length
    return total


def _load_hdf5(data: bytes, max_bytes: int) -> dict[str, Any]:
    h5py = optional_import("h5py", "matlab")
    size = 0

    def member(group: Any, key: str) -> Any:
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            raise ProblemError(f"{key} is a link, not data")
        return group[key]

    def values(dataset: Any) -> Any:
        nonlocal size
        if dataset.external or dataset.is_virtual:
            raise ProblemError(f"{dataset.name} is stored in another file")
        check_size(size := size + dataset.size * max(dataset.dtype.itemsize, 8), max_bytes)
        return dataset[()]

    def variable(item: Any) -> Any:
        if item.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if "MATLAB_sparse" in item.attrs:
            parts: list[Any] = [
                values(member(item, k)) if k in item else [] for k in ("data", "ir", "jc")
            ]
            shape = (int(item.attrs["MATLAB_sparse"]), len(parts[2]) - 1)
            indices = (np.array(part, dtype=np.int64) for part in parts[1:])
            return _checked(sp.csc_matrix((parts[0], *indices), shape=shape))
        if isinstance(item, h5py.Group) or item.attrs.get("MATLAB_class") in _NOT_NUMBERS:
            return np.array("not numbers")
        return np.asarray(values(item)).T  # MATLAB stores by columns

    with h5py.File(io.BytesIO(data), "r") as file:
        return {key: variable(member(file, key)) for key in file if not key.startswith("#")}


def _checked(value: Any) -> Any:
    """SciPy trusts a sparse matrix's indices, and bad ones would crash it later."""
    if sp.issparse(value) and value.format == "csc":
        value.check_format(full_check=True)
    return value
