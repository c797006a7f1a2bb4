"""Arrays from an HDF5 file, which NetCDF and recent `.mat` files are, and from no other file."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ...markets.errors import InputError
from ..files.limits import MAX_MEMBER_BYTES, check_count


def members(group: Any) -> Iterator[tuple[str, Any]]:
    """Yield what a group holds, without following links to other files."""
    import h5py

    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield name, group[name]


class Hdf5Reader(ExitStack):
    def __init__(self, path: Path) -> None:
        import h5py

        super().__init__()
        self._path = path
        self._bytes = 0
        self.file = self.enter_context(h5py.File(self.enter_context(path.open("rb"))))

    def values(self, dataset: Any, first_row_only: bool = False) -> np.ndarray:
        if dataset.external or dataset.is_virtual:
            raise InputError(f"{self._path}: {dataset.name} is kept in another file")
        self._bytes += dataset.nbytes // (len(dataset) if first_row_only else 1)
        check_count(self._path, self._bytes, MAX_MEMBER_BYTES, "unpacked bytes")
        return np.asarray(dataset[0] if first_row_only else dataset[()])
