"""Rows from JSON Lines, as `swarm export --format jsonl` writes them."""

import json
import math
from typing import Any

from swarm import outcomes
from swarm.errors import InputError, suggest
from swarm.problem import Problem
from swarm_client import numerals
from swarm_client.table.columns import varying
from swarm_client.table.rows import Row, warn_of_foreign
from swarm_client.text import Names

_KEYS = Names(["params", "value", "outputs", "error"])


def read(source: str, problem: Problem, objective: str) -> list[Row]:
    reader = _Reader(problem, objective)
    rows = []
    for number, line in enumerate(source.split("\n"), 1):
        if line.strip():
            try:
                rows.append(reader.row(number, json.loads(line)))
            except json.JSONDecodeError as error:
                raise InputError(
                    f"line {number} is not one whole JSON object: {error.msg}, column {error.colno}"
                ) from None
            except (ValueError, RecursionError) as error:
                raise InputError(f"line {number}: {error}") from None
    warn_of_foreign(list(reader.foreign))
    return rows


class _Reader:
    def __init__(self, problem: Problem, objective: str) -> None:
        self.space = problem.space
        self.parameters = Names(problem.space.names)
        self.outputs = Names([objective, *problem.constraints])
        self.needed = varying(problem.space)
        self.foreign: dict[str, None] = {}

    def row(self, line: int, given: Any) -> Row:
        fields = _respelled(given, _KEYS, "a line")
        for key in ("params", "value"):
            if key not in fields:
                raise InputError(f"it has no {key!r}. {suggest(key, fields)}")
        params = _respelled(fields["params"], self.parameters, "params")
        for name in self.needed:
            if name not in params:
                raise InputError(f"params has no {name!r}. {suggest(name, params)}")
        for name in [name for name in params if name not in self.space.parameters]:
            self.foreign[name] = None
            del params[name]
        outputs = _respelled(fields.get("outputs") or {}, self.outputs, "outputs")
        error = fields.get("error")
        return Row(
            line,
            params,
            _number("value", fields["value"]),
            {name: _number(f"output {name!r}", value) for name, value in outputs.items()},
            None if error is None else str(error),
        )


def _respelled(given: Any, names: Names, what: str) -> dict[str, Any]:
    """A JSON object with those of its keys that are known `names` spelled as they are there."""
    if not isinstance(given, dict):
        raise InputError(f"{what} must be a JSON object")
    respelled: dict[str, Any] = {}
    for key, value in given.items():
        name = names.find(key) or key
        respelled[key if name in given or name in respelled else name] = value
    return respelled


def _number(what: str, value: Any) -> float:
    """JSON has no NaN or infinity, so writers put null or text in their place."""
    if value is None:
        return math.nan
    if isinstance(value, str):
        return numerals.read(value)
    if isinstance(value, bool):
        raise InputError(f"{what} must be a number, not {json.dumps(value)}")
    return outcomes.read_values(1, [value], what)[0]
