"""`hqp explain`: each finding as it comes."""

import sys
from argparse import Namespace
from itertools import islice
from math import inf
from typing import Any

from ..causes import Cause
from ..constraints import Constraints
from ..deadline import Deadline
from ..dispatch import session_for
from ..display import conflicts as display
from ..display import tables
from ..display.mends import LEAST, of_mend, of_way, visible_changes
from ..engine.nonconvexity import examined
from ..errors import ProblemError
from ..iis.answer import Conflict
from ..iis.finding import Finder
from ..linalg import matrices as mx
from ..oracle.deletion import Progress
from ..problem import Problem, as_written, changed, has_integers
from ..relaxation.answer import Relaxation
from ..relaxation.choosing import RELATIVE, RelaxOptions, SlackChoice
from ..relaxation.mender import Mender
from ..relaxation.relaxing import relaxation
from ..relaxation.ways import ways, with_known_certificate
from ..result import Result, Status
from ..selection import selected
from ..settings import Settings
from .explanation_json import conflict_to_json, mend_to_json
from .output import ProgressLine, print_parts

FORMAT, VERSION, CONE_VERSION = "hqp-wrap explanation", 1, 2
KEEPING_SIGNS = "Smallest mend that takes no variable across zero"
_WAYS_SHARE, _IN_BRIEF = 0.6, 6  # of the time that is then left; and lines
_CONFLICT_SHARE = 0.6  # of the time; the search for a conflict would leave none for the mend
_SECONDS_A_MEMBER = 2e-5  # that writing the report takes, and that the mends leave for it
_HINT = "--all or --report lists them"


class Explanation:
    def __init__(self, problem: Problem, arguments: Namespace, settings: Settings) -> None:
        self._problem, self._arguments, self._settings = problem, arguments, settings
        self._constraints, self._progress = Constraints(problem), ProgressLine()
        self._options = _options(self._constraints, arguments)
        self._most = sys.maxsize if arguments.all else tables.MOST_LINES
        self.conflicts: list[Conflict] = []
        self.ways: list[Relaxation] = []
        self.mends: dict[str, Relaxation] = {}
        self.ending: Conflict | None = None  # what the search said after the last conflict
        self.warnings: list[str] = []
        self.interrupted = self._is_announced = False

    @property
    def verdict(self) -> Conflict:
        if self.conflicts:
            return self.conflicts[0]
        return self.ending or Conflict("undecided", "interrupted")

    def run(self, deadline: Deadline) -> None:
        arguments = self._arguments
        finder = Finder(self._problem, None, arguments.given or [], self._settings)
        finder.on_progress = self._on_progress
        self._progress.show("deciding")
        try:
            limit = deadline if arguments.no_mend else deadline.share(_CONFLICT_SHARE)
            for found in islice(finder.each(limit), arguments.conflicts):
                self._add(found)
            is_open = self.conflicts and self.conflicts[-1].status == "undecided"
            if len(self.conflicts) != arguments.conflicts and not (self.ending or is_open):
                self._add(finder.feasible())
            if self.conflicts and not arguments.no_mend:
                members = sum(len(found.members) for found in self.conflicts)
                self._mend_all(
                    deadline.extended(-_SECONDS_A_MEMBER * members * bool(arguments.report))
                )
        except KeyboardInterrupt:
            self.interrupted = True
            if unfinished := finder.so_far(Cause.INTERRUPTED):
                self._add(unfinished)
        finally:
            self._progress.show("")

    def to_json(self) -> dict[str, Any]:
        constraints = self._constraints
        conflicts = [conflict_to_json(constraints, found) for found in self.conflicts]
        return {
            "format": FORMAT,
            "version": CONE_VERSION if self._problem.cones else VERSION,
            **(conflicts[0] if conflicts else conflict_to_json(constraints, self.verdict)),
            "conflicts": conflicts,
            "rest": self.ending and self.ending.status,
            "integers_relaxed": as_written(self._problem).is_relaxed,
            "interrupted": self.interrupted,
            "mends": [mend_to_json(constraints, way) for way in self.ways],
            "mend": mend_to_json(constraints, self.mends.get(LEAST)),
            "mend_keeping_signs": mend_to_json(constraints, self.mends.get(KEEPING_SIGNS)),
        }

    def _on_progress(self, progress: Progress) -> None:
        if not self._is_announced and progress.core.is_proved:
            self._is_announced = True
            self._say(f"{self._problem.name}: infeasible")
        members = progress.needed + progress.unsure
        self._progress.show(f"{members} members, {progress.needed} shown to be needed")

    def _warn(self, note: str) -> None:
        self.warnings.append(note)
        self._progress.show("")
        print(f"hqp: warning: {note}", file=sys.stderr)

    def _add(self, found: Conflict) -> None:
        if found.problem is not None:
            self.conflicts.append(found)
            title = (
                "Conflict" if self._arguments.conflicts == 1 else f"Conflict {len(self.conflicts)}"
            )
            self._say("", *display.of_conflict(found, title, self._most, _HINT))
            return
        self.ending = found
        if not self.conflicts:
            self._say(f"{self._problem.name}: {found.status} ({found.message})")
        else:
            reason = f" ({found.message})" if found.status == "undecided" else ""
            self._say("", f"Without the rows above, the rest is {found.status}{reason}.")

    def _mend_all(self, deadline: Deadline) -> None:
        """If the objective is not convex, the changes are found without it."""
        if as_written(self._problem).set_aside:
            self._say("", "No mend is offered, since what was set aside may rule it out.")
            return
        if self._problem.cones and has_integers(self._problem):
            self._say("", "No mend is offered for cones with integers; try --relax-integers.")
            return
        problem = self._problem
        options = with_known_certificate(self._constraints, self.conflicts[0], self._options)
        try:
            examined(problem.P, problem.A, as_written(problem).precision)
        except ProblemError:
            problem = changed(problem, P=0 * problem.P, q=0 * problem.q)
        mender = Mender(session_for(problem, self._settings))
        self._progress.show("looking for ways to mend it")
        share = deadline.share(_WAYS_SHARE)
        each_way = ways(mender, self.conflicts[0], options, share, self._warn)
        for way in () if options.scale else each_way:
            heading = () if self.ways else ("", "Each of these mends it alone:")
            self.ways.append(self._of_the_model(way))
            self._say(*heading, of_way(way))
        self._mend(mender, LEAST, options, deadline)
        if self._crosses_zero(self.mends[LEAST]):
            self._mend(mender, KEEPING_SIGNS, options._replace(keep_signs=True), deadline)

    def _mend(self, mender: Mender, title: str, options: RelaxOptions, deadline: Deadline) -> None:
        self._progress.show("looking for the smallest mend")
        mend = self.mends[title] = self._of_the_model(relaxation(mender, options, deadline))
        most = _IN_BRIEF if self.ways and not self._arguments.all else self._most
        parts = of_mend(mend, most, _HINT, None if title == LEAST else title)
        if title == KEEPING_SIGNS and mend.distance == inf:
            parts = [f"No mend keeps every variable on its side of zero: {mend.message}."]
        elif title == KEEPING_SIGNS and mend.problem is None:
            parts = [f"{title}: {mend.message}."]
        self._say("", *parts)

    def _of_the_model(self, mend: Relaxation) -> Relaxation:
        if mend.problem is not None and not mx.equal(mend.problem.P, self._problem.P):
            mend.result = Result(Status.UNDECIDED, "the objective is not convex")
        return mend

    def _crosses_zero(self, mend: Relaxation) -> bool:
        constraints = self._constraints
        for change in visible_changes(mend):
            k = constraints.number(change)
            side, by = constraints.sides[k], abs(change.new - change.old)
            if constraints.on_one_variable[k] and side <= 0 and by > -side * (1 + 1e-6):
                return True
        return False

    def _say(self, *parts: tables.Part) -> None:
        if not self._arguments.json:
            self._progress.show("")
            print_parts(parts)


def _options(constraints: Constraints, arguments: Namespace) -> RelaxOptions:
    """They are checked before the search, not after it."""
    given = arguments.weights or []
    if RELATIVE in given and given[1:]:
        raise ProblemError("--weights relative cannot be combined with other weights")
    hard = [*(arguments.hard or ()), *(arguments.given or ())]
    for flag in ("soft", "hard", "given", "scale"):
        selected(constraints, getattr(arguments, flag) or [], f"--{flag}")
    scale = {selection: selection for selection in arguments.scale or ()}
    options = RelaxOptions(
        arguments.soft, RELATIVE if RELATIVE in given else dict(given), hard=hard, scale=scale
    )
    SlackChoice(constraints, options).slacks()
    return options
