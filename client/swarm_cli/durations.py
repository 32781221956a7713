"""Durations on the command line: 90, 90s, 15m, 1h30m, 2d, or as in Slurm, 1:30:00, 2-00:00:00."""

import re

import click

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3_600, "d": 86_400}
_NUMBER = r"\d+\.?\d*|\.\d+"
_PART = rf"({_NUMBER})\s*(s|min|m|h|d)\s*"
_CLOCK = r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)"


def duration(text: str) -> float:
    """Seconds. As the `type` of a click option, its name is what --help shows."""
    given = str(text).strip().lower()
    if re.fullmatch(_NUMBER, given):
        return float(given)
    if re.fullmatch(f"(?:{_PART})+", given):
        return sum(float(n) * _SECONDS[unit] for n, unit in re.findall(_PART, given))
    if clock := re.fullmatch(_CLOCK, given):  # not 1:30, which may be minutes or hours
        parts = zip(clock.groups("0"), "dhms", strict=True)
        return float(sum(int(n) * _SECONDS[unit] for n, unit in parts))
    raise click.BadParameter(f"{text!r} is no duration: write 90s, 15m, 1h30m, 2d or 1:30:00")
