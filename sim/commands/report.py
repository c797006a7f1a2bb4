"""`ftrsim report`: one offline page from stored results."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from ..report.page import save_report
from ..results.file_guard import REPORT, locked
from ..results.store import read_summary


def write_report(directory: str | Path) -> Path:
    """Write report.html into the folder of a run, a study or a comparison, and return its path."""
    read_summary(directory)  # before the lock makes a folder that is not there
    with locked(Path(directory)):
        save_report(Path(directory))
    return Path(directory) / REPORT


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser("ftrsim report", description=write_report.__doc__)
    parser.add_argument("directory", metavar="DIR")
    print(write_report(parser.parse_args(arguments).directory))
