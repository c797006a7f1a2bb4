"""`ftrsim report`: one offline page from stored results."""

from collections.abc import Sequence

from ..report.page import write_report
from .flags import Parser


def main(arguments: Sequence[str]) -> None:
    parser = Parser("report", "Write the report of any command's results, or of a sweep.")
    parser.add_argument("directory", metavar="DIR", help="the results of any command, or a sweep")
    parser.add_argument("--out", metavar="FILE.html", help="or a folder; default: DIR/report.html")
    parser.add_argument(
        "--holder", metavar="NAME", help="list all of this holder's rights, and nobody else's"
    )
    print(write_report(**vars(parser.parse_args(arguments))))
