"""A pandapower network's tables, from an object or from its JSON.

pandapower's own loader imports whatever modules a file names. This one reads only tables.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....markets.errors import InputError
from ...files.text import ReadOptions, read_text

Row = dict[str, Any]


class PandapowerTables:
    def __init__(self, source: str, entries: Mapping[str, Any]) -> None:
        self.source = source
        self.entries = entries

    def rows(self, table: str) -> dict[int, Row]:
        """Return a table's rows by their index, each without its empty cells."""
        frame = self.entries.get(table)
        if not isinstance(frame, pd.DataFrame):
            return {}
        if frame.index.has_duplicates:
            raise InputError(f"{self.source}: an index of {table} appears twice")
        return {
            index: {
                key: value
                for key, value in row.items()
                if isinstance(value, list) or np.ndim(value) or not pd.isna(value)
            }
            for index, row in zip(frame.index, frame.to_dict("records"), strict=True)
        }

    def active(self, table: str) -> dict[int, Row]:
        return {
            index: row for index, row in self.rows(table).items() if row.get("in_service", True)
        }

    @contextmanager
    def reading(self, table: str, index: int) -> Iterator[None]:
        """Turn a missing or unusable cell into a message that names its row."""
        try:
            yield
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"{self.source}, {table} {index}: {error} is missing") from None
        except (TypeError, ValueError, ArithmeticError) as error:
            raise InputError(f"{self.source}, {table} {index}: {error}") from None


def _entry(value: Any) -> Any:
    if not (isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")):
        return value
    table = json.loads(value["_object"]) if isinstance(value["_object"], str) else value["_object"]
    if value.get("orient", "split") != "split":
        return pd.DataFrame(table).rename(index=int)
    if "data" not in table or value.get("is_multiindex") or value.get("is_multicolumn"):
        return None  # geodata and results, which are not read
    return pd.DataFrame(table["data"] or None, table["index"], table["columns"], dtype=object)


def from_json(path: Path, options: ReadOptions) -> PandapowerTables:
    text = read_text(path, options)
    try:
        network = json.loads(text)
        if isinstance(network, dict) and network.get("_class") == "pandapowerNet":
            network = network["_object"]
        if isinstance(network, str):
            network = json.loads(network)
        entries = {
            name: _entry(value) for name, value in network.items() if not name.startswith("res_")
        }
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is not a pandapower network in JSON: {error}") from None
    if not isinstance(entries.get("bus"), pd.DataFrame):
        raise InputError(f"{path} is not a pandapower network: it has no table of buses")
    if "p_kw" in getattr(entries.get("load"), "columns", ()):
        raise InputError(f"{path} is from pandapower 1, in kW; open and save it with a later one")
    return PandapowerTables(str(path), entries)
