"""A MATLAB `.mat` file's variables, by name without the leading `mpc.`."""

import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ....markets.errors import InputError, name_some
from ...files.limits import MAX_CASE_BYTES, MAX_MEMBER_BYTES, check_count, check_file
from ..hdf5 import Hdf5Reader, members

_HEADER_BYTES = 128
_COMPRESSED = 15  # miCOMPRESSED, in MathWorks' "MAT-File Format"


def _check_unpacked_size(path: Path, data: bytes) -> None:
    order = "<" if data[126:_HEADER_BYTES] == b"IM" else ">"
    at = _HEADER_BYTES
    total = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind == _COMPRESSED:  # it unpacks to one element, which begins with its own size
            tag = zlib.decompressobj().decompress(data[at + 8 : at + 8 + min(size, 4096)], 8)
            total += struct.unpack(order + "II", tag)[1]
        at += 8 + size
    check_count(path, total, MAX_MEMBER_BYTES, "unpacked bytes")


def _classic(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    def plain(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value
        if value.dtype.names and value.size == 1:
            return {name: plain(value[name].item()) for name in value.dtype.names}
        if value.dtype == object:
            return [plain(item) for item in value.ravel()]
        return "".join(value.ravel()) if value.dtype.kind == "U" else value

    with path.open("rb") as file:
        _check_unpacked_size(path, file.read())
        return {name: plain(value) for name, value in loadmat(file).items()}


def _version_7_3(path: Path) -> dict[str, Any]:
    def plain(item: Any, depth: int) -> Any:
        if not hasattr(item, "dtype"):
            return {name: plain(part, depth + 1) for name, part in members(item) if depth < 3}
        values = reader.values(item).T  # MATLAB stores columns first
        if item.attrs.get("MATLAB_empty"):
            return np.zeros((0, 0))
        if values.dtype == object:
            return [plain(item.file[link], depth + 1) for link in values.ravel() if depth < 3]
        is_text = item.attrs.get("MATLAB_class") == b"char"
        return "".join(map(chr, values.ravel())) if is_text else values

    with Hdf5Reader(path) as reader:
        return {name: plain(item, 0) for name, item in members(reader.file) if name[0] != "#"}


def _flat(variables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in variables.items():
        flat |= (
            _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
        )
    return flat


def read_mat_tables(path: Path) -> dict[str, Any]:
    """The case is the one struct that has a table `bus`, or else the file's loose variables."""
    check_file(path, MAX_CASE_BYTES)
    try:
        with path.open("rb") as file:
            is_hdf5 = file.read(10) == b"MATLAB 7.3"
        variables = _version_7_3(path) if is_hdf5 else _classic(path)
    except InputError:
        raise
    except Exception as error:  # SciPy fails on a damaged file in many ways
        raise InputError(f"{path} is not a readable .mat file: {error}") from None
    cases = [
        name for name, value in variables.items() if isinstance(value, dict) and "bus" in value
    ]
    if "mpc" in cases or len(cases) == 1:
        return _flat(variables["mpc" if "mpc" in cases else cases[0]])
    if cases:
        raise InputError(f"{path} holds several cases, {name_some(cases)}; save one as `mpc`")
    return _flat(variables)
