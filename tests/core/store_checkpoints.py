"""Add this release's checkpoints to `stored/`: `python -m tests.core.store_checkpoints`.

A file that is there is never written again: it stands for what users have on their disks.
"""

import tomllib
from pathlib import Path

import swarm
from tests.core.support import ALGORITHMS, box, bumpy

STORED = Path(__file__).with_name("stored")


def cases():
    for name in ALGORITHMS:
        yield name, {"space": box(name, 4), "algorithm": name}
    space = {
        "r": swarm.Real(0.1, 5, log=True),
        "n": swarm.Integer(-4, 5),
        "metal": swarm.Choice(["tin", 2, 2.5, True]),
        "g": 0.5,
    }
    limited = {"constraints": {"sum": (None, 3)}}
    yield "auto-mixed", {"space": space, "x0": {"r": 1.0}, "workers": 4, **limited}
    yield "auto-noisy", {"space": space, "noisy": True}
    yield "powell-constrained", {"space": box("powell"), "algorithm": "powell", **limited}
    options = {"asynchronous": True}
    yield "pso-asynchronous", {"space": box("pso"), "algorithm": "pso", "options": options}


def told(algorithm):
    """How many results are in. The quickest searches would have ended after more."""
    return {"brent": 5, "quadratic": 40, "trust": 40}.get(algorithm, 90)


def tell(opt, candidate):
    value = None if candidate.x[0] > 4 else bumpy(candidate.x)
    opt.tell(candidate.id, value, outputs={"sum": candidate.x.sum()})


def in_mid_run(arguments):
    """With some results in and some candidates out."""
    opt = swarm.Optimizer(**arguments, seed=1, budget=1000)
    opt.ask(4)
    while opt.evaluations < told(arguments.get("algorithm")):
        tell(opt, opt.pending[0])
        opt.ask(4 - len(opt.pending))
    return opt


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    for name, arguments in cases():
        path = STORED / project["project"]["version"] / f"{name}.msgpack"
        if not path.exists():
            in_mid_run(arguments).save(path)
            print(path)
