"""`ftrsim report`: one offline page from stored results."""

import argparse
from collections.abc import Sequence

from ..report.page import write_report


def main(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser("ftrsim report", description=write_report.__doc__)
    parser.add_argument("directory", metavar="DIR")
    print(write_report(parser.parse_args(arguments).directory))
