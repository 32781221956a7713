"""Durations on the command line: 90, 90s, 15m, 1h30m, 2d, or as in Slurm, 1:30:00, 2-00:00:00."""

import re
from typing import Any

import click

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3_600, "d": 86_400}
_PART = r"(\d+\.?\d*|\.\d+)\s*(s|min|m|h|d)\s*"
_CLOCK = r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)"


def seconds(text: str) -> float | None:
    """None for what is no duration. That includes 1:30, which may be minutes or hours."""
    text = text.strip().lower()
    if re.fullmatch(r"\d+\.?\d*|\.\d+", text):
        return float(text)
    if re.fullmatch(f"(?:{_PART})+", text):
        return sum(float(n) * _SECONDS[unit] for n, unit in re.findall(_PART, text))
    if clock := re.fullmatch(_CLOCK, text):
        parts = zip(clock.groups("0"), "dhms", strict=True)
        return float(sum(int(n) * _SECONDS[unit] for n, unit in parts))
    return None


class _Duration(click.ParamType):
    name = "duration"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        length = seconds(str(value))
        if length is None:
            self.fail(f"{value!r} is no duration: write 90s, 15m, 1h30m, 2d or 1:30:00", param, ctx)
        return length


DURATION = _Duration()
