"""Short text and HTML views, for objects that hold large arrays."""

import html
from collections.abc import Sized
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

_LONGEST = 100  # characters of one value


def _described(value: Any) -> str:
    if isinstance(value, Brief):
        return value._headline()
    if isinstance(value, pd.DatetimeIndex) and len(value):
        return f"{len(value):,} hours, {value[0]:%Y-%m-%d %H:%M} to {value[-1]:%Y-%m-%d %H:%M %Z}"
    if isinstance(value, np.ndarray) and value.ndim == 1 and len(value):
        shown = (f"{item:.6g}" if isinstance(item, float) else str(item) for item in value[:3])
        return ", ".join(shown) + (", …" if len(value) > 3 else "")
    if isinstance(value, np.ndarray | pd.DataFrame | pd.Index):
        return " × ".join(f"{length:,}" for length in value.shape)
    text = f"{value:,.10g}" if isinstance(value, float) else str(value)
    if len(text) <= _LONGEST:
        return text
    if isinstance(value, str):
        return text[:_LONGEST] + "…"
    return f"{len(value):,} items" if isinstance(value, Sized) else type(value).__name__


class Brief:
    """A dataclass of this kind shows a line for each field, and not its arrays."""

    def __init_subclass__(cls) -> None:
        # `dataclass` keeps only a repr that stands in the class itself.
        cls.__repr__ = Brief.__repr__  # type: ignore[method-assign]

    def _headline(self) -> str:
        return type(self).__name__

    def _lines(self) -> dict[str, str]:
        assert is_dataclass(self)
        shown = (spec.name for spec in fields(self) if spec.repr)
        return {name: _described(getattr(self, name)) for name in shown}

    def __repr__(self) -> str:
        lines = (f"  {name}: {text}" for name, text in self._lines().items())
        return "\n".join([self._headline(), *lines])

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        rows = "".join(
            f"<tr>{cell('th', html.escape(name))}{cell('td', html.escape(text))}</tr>"
            for name, text in self._lines().items()
        )
        return f"<b>{html.escape(self._headline())}</b><table>{rows}</table>"
