"""Who gets the next evaluation.

Every run has a role, and the roles take turns by stride scheduling (Waldspurger and Weihl 1995).
Breeding, restarts and scans earn their shares: a run that takes the lead somewhere new triples its
role's share, and one that does not cuts it. Two things are urgent instead, because they may solve
the problem outright: a descent while it is young, and a scan while its gains add up.
"""

from dataclasses import field
from typing import NamedTuple

from swarm.codec import state
from swarm.hybrids.auto.board import Board
from swarm.hybrids.auto.run import Role, Run
from swarm.hybrids.auto.scan import Scan
from swarm.hybrids.auto.search import BLOCK
from swarm.machine import Task

Staff = dict[Role, dict[int, Run]]
"""The runs of each role by number, without those that an overdue result holds up."""

_URGENT = 40.0
_RUGGED = 0.5
"""The share of a descent whose gradients are those of ripples."""
_ELDER = 0.5
_DEBT = 300
"""The most evaluations that a role can owe."""
_YOUTH = 60
"""The evaluations for each parameter after which a descent has lost half of its urgency."""
_FINALE = 10
"""The steps of a descent for which the end of the budget is kept."""


class Terms(NamedTuple):
    """Of an earned share."""

    first: float
    least: float
    most: float
    cut: float
    """What a fruitless run leaves of it."""


_TERMS: dict[Role, Terms] = {
    "breeding": Terms(first=1.0, least=0.12, most=1.0, cut=1 / 3),
    "restart": Terms(first=0.7, least=0.12, most=0.7, cut=0.9),
    "scan": Terms(first=0.05, least=0.02, most=0.5, cut=0.5),
}


@state("auto.shares")
class Shares:
    earned: dict[Role, float] = field(
        default_factory=lambda: {role: terms.first for role, terms in _TERMS.items()}
    )
    current: dict[Role, float] = field(default_factory=dict)
    clocks: dict[Role, float] = field(default_factory=dict)
    """Each evaluation moves its role's clock on by one over its share."""
    now: float = 0.0

    def judge(self, run: Run) -> None:
        """Settle up with a run that leaves its role."""
        if terms := _TERMS.get(run.role):
            share = self.earned[run.role] * (3 if run.fruitful else terms.cut)
            self.earned[run.role] = min(max(share, terms.least), terms.most)

    def queue(self, staff: Staff, board: Board, task: Task, finale: bool) -> list[Role]:
        """The roles that have work, or could have, in the order in which they are due."""
        shares: dict[Role, float] = {
            "descent": _descent(staff, board, task, finale),
            "scan": _scan(staff, board, self.earned["scan"]),
            "breeding": self.earned["breeding"],
            "elder": _ELDER * ("elder" in staff),
            "restart": _restart(board, task, self.earned["restart"]),
        }
        self.current = {role: share for role, share in shares.items() if share}
        return sorted(self.current, key=self._due)

    def charge(self, role: Role) -> None:
        """Count an evaluation. Those that went to idle evaluators leave only a small debt."""
        if role in self.current:
            self.clocks[role] = min(self._due(role), self.now + _DEBT / self.current[role])
            self.now += 1 / sum(self.current.values())

    def _due(self, role: Role) -> float:
        """A role that has had nothing to do cannot save up its turns."""
        share = self.current[role]
        return max(self.clocks.get(role, 0.0), self.now - 1 / share) + 1 / share


def in_finale(left: int | None, asked: int, dimension: int) -> bool:
    """Whether what is left of the budget had best finish off the lead."""
    return left is not None and 0 < left <= min(_FINALE * (dimension + 3), asked / 4)


def _running_scan(staff: Staff) -> Scan | None:
    searches = (run.search for run in staff.get("scan", {}).values())
    return next((search for search in searches if isinstance(search, Scan)), None)


def _scan(staff: Staff, board: Board, earned: float) -> float:
    if scan := _running_scan(staff):
        return earned if not scan.additive else _URGENT if scan.fruitless < 20 else 1.0
    if board.lead is None or "opening" in staff or board.near_lead(board.scanned):
        return 0.0
    return _URGENT if board.additive else earned


def _restart(board: Board, task: Task, earned: float) -> float:
    if task.region.dimension > BLOCK:
        return 0.0
    return _TERMS["restart"].least if board.rugged else earned


def _descent(staff: Staff, board: Board, task: Task, finale: bool) -> float:
    """A new descent waits for a scan that is gaining, and as a rule for CMA-ES while that leads."""
    if "descent" in staff:
        age = min(run.spent for run in staff["descent"].values()) / (_YOUTH * task.region.dimension)
        return (_RUGGED if board.rugged and not finale else _URGENT) / (1 + age**4) + 0.15
    if board.lead is None or board.polished or "opening" in staff:
        return 0.0
    if scan := _running_scan(staff):
        scanning = scan.additive and scan.fruitless < 5
    else:
        scanning = board.additive and not board.near_lead(board.scanned)
    breeding = any(board.leader in staff.get(role, ()) for role in ("breeding", "elder"))
    impatient = finale or task.constraints or board.opening is not None
    return 0.0 if scanning or (breeding and not impatient) else _URGENT
