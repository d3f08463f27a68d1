"""A MATLAB file's variables as plain dicts, lists, texts and numbers.

SciPy reads formats 4 to 7. Format 7.3, and objects such as `table` and `string`, need mat-io.
"""

import io
import struct
import tempfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from covote import limits
from covote.arrays import Array
from covote.errors import require
from covote.trials.apart import read_apart
from covote.trials.text import too_large

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_HDF5_VERSIONS = (b"\x00\x02IM", b"\x02\x00MI")
_COMPRESSED = 15  # the type of a data element
_WIDEST_MATRIX = 100  # one that is larger both ways is a signal or a picture


def is_matlab_file(data: bytes, name: str) -> bool:
    """Format 4 has no header, so only its name tells."""
    has_header = data.startswith(b"MATLAB ") and data[126:_HEADER_BYTES] in _BYTE_ORDERS
    return has_header or (name.casefold().endswith(".mat") and 0 in data[:4])


def read_tree(data: bytes, name: str) -> object:
    if _needs_matio(data):
        require("matio", "formats", f"{name} is in format 7.3 or holds MATLAB objects. Reading it")
    return read_apart(_load, data, name, "a MATLAB file")


def _needs_matio(data: bytes) -> bool:
    if 0 in data[:4]:  # format 4
        return False
    has_objects = data[116:124].strip(b"\0 ") != b""  # where in the file they are described
    return has_objects or data[124:_HEADER_BYTES] in _HDF5_VERSIONS


def _load(data: bytes) -> object:
    if _unpacked_size(data) > limits.LOG_BYTES:
        raise ValueError(too_large("it", limits.LOG_BYTES, "bytes").args[0])
    if _needs_matio(data):
        from matio import load_from_mat

        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "log.mat")
            path.write_bytes(data)
            variables = load_from_mat(path)
    else:
        from scipy.io import loadmat

        variables = loadmat(io.BytesIO(data))
    return {name: _plain(value) for name, value in variables.items() if not name.startswith("__")}


def _unpacked_size(data: bytes) -> int:
    """The bytes that the variables claim to fill."""
    if data[124:_HEADER_BYTES] in _HDF5_VERSIONS:
        import h5py

        sizes = []
        with h5py.File(io.BytesIO(data)) as file:
            file.visititems(lambda _, part: sizes.append(getattr(part, "nbytes", 0)))
        return sum(sizes)
    if 0 in data[:4]:
        return len(data)
    tag = struct.Struct(_BYTE_ORDERS[data[126:_HEADER_BYTES]] + "II")  # a type and a length
    size = 0
    at = _HEADER_BYTES
    while at + tag.size <= len(data):
        kind, length = tag.unpack_from(data, at)
        at += tag.size
        if at + length > len(data):
            raise ValueError("it is cut short")
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(data[at : at + min(length, 4096)], tag.size)
            size += tag.unpack(start)[1]
        else:
            size += length
        at += length
    return size


def _plain(value: Any) -> object:
    """None for an empty array, and for what cannot be part of a log."""
    if isinstance(value, pd.DataFrame):
        table = value.reset_index() if value.index.name else value  # a timetable's times
        return {str(column): _from_column(table[column]) for column in table}
    if isinstance(value, pd.Categorical):
        value = np.asarray(value, dtype=object)
    if isinstance(value, str | int | float | np.generic):
        value = np.array(value)
    if not isinstance(value, np.ndarray) or not value.size or _is_object(value):
        return None
    array = np.asarray(value).squeeze()
    if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > _WIDEST_MATRIX):
        return None
    return _from_array(array)


def _is_object(array: Array) -> bool:
    return type(array).__name__ in ("MatlabOpaque", "MatlabOpaqueArray", "MatlabFunction")


def _from_column(column: pd.Series) -> object:
    return _from_array(column.to_numpy())


def _from_array(array: Array) -> object:
    if array.dtype.kind == "m":  # durations
        array = array / np.timedelta64(1, "s")
    if array.dtype.kind == "b":
        array = array.astype(int)
    if array.dtype.kind == "M":
        array = array.astype(str)
    if array.dtype == np.float32:  # so that 0.52 does not become 0.5199999809
        array = array.astype(str).astype(float)
    if array.dtype.kind in "iufUT":
        return array.tolist()
    if array.ndim:
        return [_from_array(array[at, ...]) for at in range(len(array))]
    if array.dtype.names:
        return {field: _plain(array[field][()]) for field in array.dtype.names}
    return _plain(array[()]) if array.dtype.kind == "O" else None
