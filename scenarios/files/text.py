"""How a file's bytes become text, and the options that decide what a file leaves open."""

import codecs
import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ...markets.errors import InputError
from .containers import InputFile
from .limits import MAX_CASE_BYTES, check_file

log = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK_BYTES = 1 << 18  # which stay in the processor's cache
_NAME_ANOTHER = "; --encoding names another"


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave open. Each is found from the file itself when left empty.

    Attributes:
        date_order: "mdy" or "dmy", for 03/04/2025.
        decimal: "point" or "comma", for 1,234.
        encoding: The code page of a file that is not Unicode.
    """

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "mdy", "dmy"):
            raise InputError(f"date order must be mdy or dmy, not {self.date_order!r}")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"decimal must be point or comma, not {self.decimal!r}")
        try:
            "a".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"unknown encoding {self.encoding!r}") from None


def _first_non_utf8(file: InputFile) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with file.open() as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            try:
                if not chunk.isascii() or decoder.getstate()[0]:
                    decoder.decode(chunk)
            except UnicodeDecodeError:
                return chunk
    return decoder.getstate()[0] or None


def _code_page(path: Path, sample: bytes) -> str:
    """Return Windows-1252 for text that looks Western. Anything else is the user's to name."""
    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    if re.search(rb"[\xc2\xc3][\x80-\xbf]", lines):
        raise InputError(f"{path} mixes UTF-8 with other bytes; save it again, or say --encoding")
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", lines):
        from charset_normalizer import from_bytes

        hint = f" (perhaps {best.encoding})" if (best := from_bytes(lines).best()) else ""
        raise InputError(f"{path} is not Unicode; name its code page with --encoding{hint}")
    return "cp1252"


def find_encoding(file: InputFile, options: ReadOptions, advice: str = _NAME_ANOTHER) -> str:
    head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    sample = _first_non_utf8(file)
    if sample is None:
        return "utf-8"
    if options.encoding:
        return options.encoding
    guess = _code_page(file.label, sample)
    log.warning("%s is not UTF-8 and was read as %s%s", file.label, guess, advice)
    return guess


def undecodable(path: Path, encoding: str) -> InputError:
    return InputError(f"{path} is not {encoding} text; name its code page with --encoding")


def read_text(path: Path, options: ReadOptions, advice: str = _NAME_ANOTHER) -> str:
    """Return a whole file, with plain line ends."""
    check_file(path, MAX_CASE_BYTES)
    encoding = find_encoding(InputFile.on_disk(path), options, advice)
    try:
        return path.read_text(encoding=encoding).rstrip("\x1a")
    except UnicodeError:
        raise undecodable(path, encoding) from None


def read_case_text(path: Path, options: ReadOptions) -> str:
    """Return a case file. Only its comments and buses' names can lie outside ASCII, and neither is
    used. So any code page will do, and Latin-1 takes every byte."""
    return read_text(path, replace(options, encoding="latin-1"))
