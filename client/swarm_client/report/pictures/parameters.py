"""What do good designs look like? The value against each parameter, and parallel coordinates."""

from dataclasses import dataclass

import numpy as np

from swarm.arrays import Matrix
from swarm.space import Choice, Parameter
from swarm_client.report import design
from swarm_client.report.history import Indices
from swarm_client.report.pictures import figure
from swarm_client.report.pictures.axes import Scale, parameter_axis, scattered
from swarm_client.report.pictures.figure import AMBER, BLUE, GREEN, GREY, Figure, Spec, label
from swarm_client.report.pictures.results import Cloud
from swarm_client.report.view import View
from swarm_client.words import number

MOST = 200
"""Parameters that get a picture."""
_LABELLED = 14
"""Parallel axes that have room for their bounds."""


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    parameter: Parameter


@dataclass(frozen=True)
class Panels:
    """Small pictures by title, with one caption."""

    figures: list[tuple[str, Figure]]
    caption: str


def free(view: View) -> list[Column]:
    """The parameters that vary."""
    columns = (Column(i, *item) for i, item in enumerate(view.problem.space.parameters.items()))
    return [column for column in columns if not design.is_fixed(column.parameter)]


def panels(view: View, scale: Scale) -> Panels | None:
    columns, best = free(view)[:MOST], view.status.best
    if best is None or view.failed.all() or not columns:
        return None
    cloud = Cloud.of(view, scale, int(np.clip(8000 // len(columns), 300, 1500)))
    rows, figures = view.rows[cloud.rows], []
    for column in columns:
        x = scattered(column.parameter, rows["x"][:, column.index], rows["id"])
        traces = [*cloud.traces(x), *cloud.best(best.x[column.index])]
        layout = {"xaxis": parameter_axis(column.parameter), "yaxis": cloud.axis(titled=False)}
        figures.append((column.name, Figure(traces, layout)))
    return Panels(figures, figure.sentences(_key(view), cloud.caption, _cut(view)))


def parallel(view: View, scale: Scale) -> Figure | None:
    """Drawn with plain lines: plotly's own `parcoords` needs WebGL, which remote desktops lack."""
    columns = free(view)[:MOST]
    if view.failed.all() or not columns:
        return None
    size = int(np.clip(6000 // len(columns), 60, 400))
    rows = np.union1d(view.sample(~view.failed, size), view.ranking[:5])
    traces = [
        _lines(name, _heights(view, columns, scale, own), color, opacity, width)
        for name, own, color, opacity, width in _bands(view, rows)
        if len(own)
    ]
    names = [*(column.name for column in columns), view.objective]
    shown = range(len(names) - 1, -1, -(len(names) // 40 + 1))
    ticks = figure.named_ticks([names[i] for i in shown], shown)
    margin = 0.1 + 0.04 * len(columns)
    fixed = {"fixedrange": True, "showgrid": False, "showline": False}
    layout = {
        "xaxis": ticks | fixed | {"range": [-margin, len(columns) + margin]},
        "yaxis": fixed | {"range": [-0.08, 1.08], "visible": False},
        "shapes": [
            _upright(i, 1 if len(columns) <= _LABELLED else 0.25) for i in range(len(names))
        ],
        "annotations": _marks(columns, view, scale),
        "showlegend": True,
        "dragmode": False,
    }
    caption = figure.sentences(
        "Each line is one design. Drag along an axis to keep the lines that pass there; "
        "click the axis to undo that.",
        figure.sampled(len(rows), int((~view.failed).sum())),
        _cut(view),
    )
    return Figure(traces, layout, caption)


def _key(view: View) -> str:
    amber = " Amber results break a constraint." if (~view.feasible & ~view.failed).any() else ""
    return f"The diamond is the {'best' if len(view.ranking) else 'nearest'} design.{amber}"


def _cut(view: View) -> str:
    total = len(free(view))
    return f"These are the first {MOST} of {total:,} parameters." if total > MOST else ""


def _bands(view: View, rows: Indices) -> list[tuple[str, Indices, str, float, float]]:
    """Rows by how good they are, from the back of the picture to its front."""
    ranked = view.ranking[np.isin(view.ranking, rows)]
    best, good, rest = np.split(ranked, [1, max(1, len(ranked) // 4)])
    pale = 0.2 if len(rows) > 100 else 0.4
    return [
        ("infeasible", np.setdiff1d(rows, ranked), AMBER, pale, 1),
        ("the rest", rest, GREY, pale, 1),
        ("best quarter", good, BLUE, 2 * pale, 1),
        ("best", best, GREEN, 1, 3),
    ]


def _heights(view: View, columns: list[Column], scale: Scale, rows: Indices) -> Matrix:
    chosen, (low, high) = view.rows[rows], scale.window
    values = np.clip(scale.stretch(chosen["value"]), low, high)
    last = (values - low) / (high - low) if high > low else np.full(len(rows), 0.5)
    places = [design.place(column.parameter, chosen["x"][:, column.index]) for column in columns]
    return np.column_stack([*places, last]).round(4)


def _lines(name: str, heights: Matrix, color: str, opacity: float, width: float) -> Spec:
    """All lines in one trace, with a gap after each. `page.js` filters them by that gap."""
    count, axes = heights.shape
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": [*range(axes), None] * count,
        "y": figure.numbers(np.column_stack([heights, np.full(count, np.nan)]).ravel()),
        "line": {"color": figure.faded(color, opacity), "width": width, "simplify": False},
        "hoverinfo": "skip",
    }


def _upright(at: int, opacity: float) -> Spec:
    line = {"color": figure.faded(GREY, opacity), "width": 1}
    return {"type": "line", "x0": at, "x1": at, "y0": 0, "y1": 1, "line": line, "layer": "below"}


def _marks(columns: list[Column], view: View, scale: Scale) -> list[Spec]:
    """What the ends of each axis stand for, and the choices in between."""
    values = view.rows["value"][~view.failed]
    stretched, (low, high) = scale.stretch(values), scale.window
    ends = [values[np.argmin(np.abs(stretched - end))] for end in (low, high)]
    texts = {len(columns): [number(float(end), 4) for end in ends]} if high > low else {}
    for at, column in enumerate(columns if len(columns) <= _LABELLED else []):
        match column.parameter:
            case Choice(choices):
                few = choices if len(choices) <= 10 else (choices[0], choices[-1])
                texts[at] = [number(choice) for choice in few]
            case ranged:
                texts[at] = [number(ranged.low, 4), number(ranged.high, 4)]
    return [
        _mark(at, i / (len(marks) - 1), text)
        for at, marks in texts.items()
        for i, text in enumerate(marks)
    ]


def _mark(at: int, height: float, text: str) -> Spec:
    anchor = {0.0: {"yanchor": "top"}, 1.0: {"yanchor": "bottom"}}.get(height, {"xanchor": "left"})
    return {"x": at, "y": height, "text": label(text, 16), "showarrow": False, **anchor}
