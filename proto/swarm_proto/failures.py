"""Which failures are alike, so that the server and the report group them in the same way."""

import re

_PATH = re.compile(r" \(folder: .*\)$|(?<!\S)\S*/\S*")
_MEASUREMENT = re.compile(r"(?<!code )(?<!status )(?<!signal )(?<![\w.+-])[-+]?\.?\d[\w.+-]*")


def kind(error: str) -> str:
    """An error's first line without what differs from run to run: paths and numbers.

    An exit code or a signal's number stays, since it tells one cause from another.
    """
    line = error.strip().partition("\n")[0][:500]
    return _MEASUREMENT.sub("#", _PATH.sub("", line)).strip()
