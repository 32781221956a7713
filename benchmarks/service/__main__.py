"""The service's speed and size: `python -m benchmarks.service [speed] [crowd] [scale]`.

The stores go into a temporary folder; set TMPDIR to measure another disk.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.service import crowd, scale, speed

PARTS = {"speed": speed.measure, "crowd": crowd.measure, "scale": scale.measure}


def main(names: list[str]) -> int:
    if not set(names) <= set(PARTS):
        sys.exit(__doc__)
    print("| Case | Measured | Bar | Met |\n|---|---|---|---|")
    missed = 0
    for name in names or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            for row in PARTS[name](Path(folder)):
                met = {True: "yes", False: "**no**", None: ""}[row.met]
                print(f"| {row.case} | {row.measured} | {row.bar} | {met} |", flush=True)
                missed += row.met is False
    return min(missed, 1)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
