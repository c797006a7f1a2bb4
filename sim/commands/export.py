"""`ftrsim export`: stored results as a workbook."""

from collections.abc import Sequence

from .. import export
from .flags import Parser


def main(arguments: Sequence[str]) -> None:
    parser = Parser("export", "Write stored results to an Excel workbook.")
    parser.add_argument("directory", metavar="DIR", help="the results of any command")
    parser.add_argument("--out", required=True, metavar="FILE.xlsx", help="a new file")
    parser.add_argument(
        "--tables",
        metavar="NAME",
        nargs="+",
        help="write these, however long; default: all but hourly ones of over 200,000 rows",
    )
    print(export(**vars(parser.parse_args(arguments))))
