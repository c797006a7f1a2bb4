"""The largest inputs that ftrsim takes: far above real use, and checked before the work starts."""

from pathlib import Path

from ...markets.errors import InputError

MAX_TABLE_BYTES = 8_000_000_000
MAX_CASE_BYTES = 500_000_000  # also the limit for a workbook
MAX_ARCHIVE_BYTES = 8_000_000_000  # that one archive unpacks to, with those inside it
MAX_MEMBER_BYTES = 2_000_000_000  # of one file in it, which is unpacked in memory
MAX_FILES = 50_000  # in one archive, folder or pattern
MAX_ARCHIVE_DEPTH = 3
MAX_NESTING = 20  # of brackets in a case file
MAX_BUSES = 500_000
MAX_BIDS = 5_000_000
MAX_HOURS = 30 * 8784
MAX_MAGNITUDE = 1e12  # of any MW or price in a table
FIRST_YEAR, LAST_YEAR = 1970, 2200


def check_count(where: object, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{where}: {count:,} {what} is more than the limit of {limit:,}")


def check_file(path: Path, max_bytes: int) -> None:
    if not path.is_file():
        raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
    check_count(path, path.stat().st_size, max_bytes, "bytes")
