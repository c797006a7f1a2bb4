"""Users' text as a terminal may safely show it: control characters are spelt out."""

import logging
import re

# C0 and C1 controls but the tab, and the marks that reorder text.
_CONTROL = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


class _PrintableFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


def keep_warnings_printable() -> None:
    """Apply `printable` to what this process logs without a handler of its own."""
    if logging.lastResort:
        logging.lastResort.setFormatter(_PrintableFormatter())
