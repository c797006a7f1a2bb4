"""An hourly table, written as it grows."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .file_guard import writing

_ROWS_HELD = 50_000


class ParquetStream:
    """One Parquet file. With `items`, each hour has a row per item: columns are hours by items."""

    def __init__(self, path: Path, items: tuple[str, Any] | None = None) -> None:
        self._path = path
        self._items = items
        self._parts: list[dict[str, Any]] = []
        self._rows = 0
        self._writer: pq.ParquetWriter | None = None

    def add(self, **columns: Any) -> None:
        self._parts.append(columns)
        self._rows += len(columns["time"]) * (len(self._items[1]) if self._items else 1)
        if self._rows >= _ROWS_HELD:
            self._flush()

    def _flush(self) -> None:
        columns = {
            name: np.concatenate([part[name] for part in self._parts]).ravel()
            for name in self._parts[0]
        }
        time = columns.pop("time").astype("datetime64[ms]")
        arrays = {}
        if self._items:
            name, labels = self._items
            codes = np.tile(np.arange(len(labels), dtype=np.int32), len(time))
            time = time.repeat(len(labels))
            arrays[name] = pa.DictionaryArray.from_arrays(codes, pa.array(labels, pa.string()))
        for name, values in columns.items():
            arrays[name] = pa.array(values, pa.string() if values.dtype == object else None)
        table = pa.table({"time": pa.array(time, pa.timestamp("ms", "UTC")), **arrays})
        with writing(self._path):
            self._write(table)
        self._parts = []
        self._rows = 0

    def _write(self, table: pa.Table) -> None:
        if self._writer is None:
            repeating = [
                field.name for field in table.schema if not pa.types.is_floating(field.type)
            ]
            self._writer = pq.ParquetWriter(
                self._path, table.schema, use_dictionary=repeating, store_schema=False
            )
        self._writer.write_table(table)

    def close(self) -> None:
        if self._parts:
            self._flush()
        if self._writer:
            with writing(self._path):
                self._writer.close()
