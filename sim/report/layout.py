"""What a report is made of."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..config.user_files import load_yaml
from .charts.specs import Chart
from .number_formats import figure_text

MEANING = "meaning"  # as a table's last column, it explains each row


class Term(NamedTuple):
    heading: str
    meaning: str = ""


@cache
def _terms() -> dict[str, list[str]]:
    return load_yaml(Path(__file__).with_name("terms.yaml").read_text(encoding="utf-8"))


def term(name: str) -> Term:
    """Return the words for a column or a figure. One that needs no explaining keeps its name."""
    return Term(*_terms().get(name, [name if "." in name else name.replace("_", " ")]))


@dataclass(frozen=True)
class Tile:
    term: Term
    value: str

    @classmethod
    def of(cls, name: str, value: object) -> "Tile":
        return cls(term(name), figure_text(name, value))


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    rows: pd.DataFrame
    caption: str = ""
    most_rows: int | None = 50
    has_terms_as_headings: bool = True  # and not users' own names


@dataclass(frozen=True)
class Fold:
    """Tables that a reader opens. If their section has tables too, those explain the columns."""

    title: str
    tables: list[Table]
    is_open: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    charts: dict[str, Chart] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    folds: list[Fold] = field(default_factory=list)
    introduction: str = ""


@dataclass(frozen=True)
class Page:
    title: str
    findings: list[str]
    tiles: list[Tile]
    notes: list[str]
    sections: list[Section]

    @property
    def charts(self) -> dict[str, Chart]:
        return {name: chart for part in self.sections for name, chart in part.charts.items()}


def explained(figures: dict[str, str]) -> pd.DataFrame:
    """Return a row for each figure, with its value and its meaning."""
    rows = [(term(name).heading, value, term(name).meaning) for name, value in figures.items()]
    return pd.DataFrame(rows, columns=["figure", "value", MEANING])


def largest(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return the rows by the size of a column, whatever its sign."""
    return table.sort_values(column, key=abs, ascending=False, kind="stable")
