"""`ftrsim report`: one offline page from stored results."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from ..report.page import render
from ..store import REPORT, write_atomically


def write_report(directory: str | Path) -> Path:
    """Write report.html into the folder of a run, a study or a comparison, and return its path."""
    path, page = Path(directory) / REPORT, render(directory)
    write_atomically(path, page)
    return path


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser("ftrsim report", description=write_report.__doc__)
    parser.add_argument("directory", metavar="DIR")
    print(write_report(parser.parse_args(arguments).directory))
