"""`hqp explain`: each finding as it comes, and all of them as JSON."""

import shutil
import sys
from argparse import Namespace
from itertools import islice
from time import perf_counter
from typing import Any

from ..engine.session import Session
from ..errors import ProblemError
from ..explain import display
from ..explain.finding import Conflict, Finder
from ..explain.freedom import Wishes
from ..explain.inequalities import describe
from ..explain.mending import Mender
from ..explain.relaxation import Relaxation, relaxation
from ..explain.shrinking import Proved
from ..files.answers import certificate_to_json
from ..model.constraints import KINDS, Constraints, Member
from ..model.deadline import Deadline
from ..model.settings import Settings
from ..problem import Problem, changed
from ..result import Result, Status
from .output import print_parts

FORMAT, VERSION = "hqp-wrap explanation", 1
_CONFLICT_SHARE = 0.6
_INTEGERS_LEFT_OUT = (
    "the model has integer variables. Its continuous relaxation is feasible, which does not show "
    "that the model is"
)


class Explanation:
    """`is_relaxed` says that integer variables were relaxed without the user's asking."""

    def __init__(
        self, problem: Problem, arguments: Namespace, settings: Settings, is_relaxed: bool
    ) -> None:
        self._problem, self._arguments, self._settings = problem, arguments, settings
        self._is_relaxed, self._start = is_relaxed, perf_counter()
        self._constraints = constraints = Constraints(problem)
        soft = constraints.select(arguments.soft or KINDS, "--soft")
        self._soft = constraints.split(soft & ~constraints.select(arguments.given or [], "given"))
        self._most = sys.maxsize if arguments.all else display.MOST_LINES
        self.conflicts: list[Conflict] = []
        self.mend: Relaxation | None = None
        self.ending: Conflict | None = None  # what the search said after the last conflict
        self.interrupted = self._is_announced = False

    @property
    def verdict(self) -> Conflict:
        return (
            self.conflicts[0]
            if self.conflicts
            else self.ending or Conflict("undecided", "interrupted")
        )

    def run(self, deadline: Deadline) -> None:
        arguments, finder = (
            self._arguments,
            Finder(self._problem, None, self._arguments.given or [], self._settings),
        )
        finder.on_progress = self._progress
        self._report("deciding")
        try:
            limit = deadline
            if deadline.limited and not arguments.no_mend:
                limit = Deadline(_CONFLICT_SHARE * deadline.remaining, interruptible=True)
            for found in islice(finder.each(limit), arguments.conflicts):
                self._add(found)
            if len(self.conflicts) != arguments.conflicts and not self.ending:
                self._add(self._feasible())
            if self.conflicts and not arguments.no_mend:
                self._report("looking for the smallest mend")
                self.mend = self._mended(deadline)
                self._say("", *display.of_mend(self.mend, self._most, "--all lists them"))
        except KeyboardInterrupt:
            self.interrupted = True
            if unfinished := finder.so_far("the search was interrupted"):
                self._add(unfinished)
        finally:
            self._report("")

    def to_json(self) -> dict[str, Any]:
        mend, constraints = self.mend, self._constraints
        changes = (
            dict(
                zip(
                    change._fields,
                    (*change[:3], *display.as_written(constraints, change)),
                    strict=True,
                )
            )
            for change in (mend.changes if mend else ())
        )
        return {
            "format": FORMAT,
            "version": VERSION,
            **self._entry(self.verdict),
            "conflicts": list(map(self._entry, self.conflicts)),
            "rest": self.ending and self.ending.status,
            "integers_relaxed": self._is_relaxed,
            "interrupted": self.interrupted,
            "mend": mend
            and {
                "message": mend.message,
                "distance": mend.distance,
                "changes": list(changes),
                "status": mend.result.status,
                "objective": mend.result.objective,
            },
        }

    def _feasible(self) -> Conflict:
        if self._is_relaxed:
            return Conflict("undecided", _INTEGERS_LEFT_OUT)
        return Conflict("feasible", "the problem is feasible, so it has no conflict")

    def _progress(self, proved: Proved) -> None:
        if not self._is_announced:
            self._announce()
        self._report(f"{proved.numbers.size} members, {len(proved.needed)} shown to be needed")

    def _announce(self) -> None:
        self._is_announced = True
        self._say(f"{self._problem.name}: infeasible")
        if self._is_relaxed:
            self._say(
                "The model has integer variables. Its continuous relaxation is infeasible,",
                "and so is the model. What follows is about the relaxation.",
            )

    def _add(self, found: Conflict) -> None:
        if found.status == "infeasible":
            self.conflicts.append(found)
            title = "Conflict" + f" {len(self.conflicts)}" * (self._arguments.conflicts != 1)
            self._say("", *display.of_conflict(found, title, self._most, "--all lists them"))
            return
        self.ending = found
        if not self.conflicts:
            self._say(f"{self._problem.name}: {found.status} ({found.message})")
        else:
            reason = f" ({found.message})" * (found.status == "undecided")
            self._say("", f"Without the rows above, the rest is {found.status}{reason}.")

    def _mended(self, deadline: Deadline) -> Relaxation:
        """If the objective is refused as nonconvex, the change is found without it."""
        problem, wishes = self._problem, Wishes(soft=list(zip(KINDS, self._soft, strict=True)))
        try:
            return relaxation(Mender(Session(problem, self._settings)), wishes, deadline)
        except ProblemError:
            flat = changed(problem, P=0 * problem.P, q=0 * problem.q)
            mend = relaxation(Mender(Session(flat, self._settings)), wishes, deadline)
            mend.result = Result(Status.UNDECIDED, "the objective is not convex")
            return mend

    def _entry(self, found: Conflict) -> dict[str, Any]:
        constraints = self._constraints
        weights = (
            display.round_weights(constraints, found) if found.certificate else constraints.sides
        )

        def entry(member: Member) -> dict[str, Any]:
            number = constraints.number(member)
            weight = weights[number] * constraints.written_sign(number)
            return member._asdict() | {
                "text": describe(constraints, number, True)[1],
                "weight": weight,
            }

        return {
            "status": found.status,
            "message": found.message,
            "irreducible": found.irreducible,
            "members": list(map(entry, found.members)),
            "given": list(map(entry, found.given)),
            "certificate": found.certificate and certificate_to_json(found.certificate),
        }

    def _say(self, *parts: display.Part) -> None:
        if not self._arguments.json:
            self._report("")
            print_parts(parts)

    def _report(self, doing: str) -> None:
        """One line on a terminal, which the next one or a finding replaces."""
        if sys.stderr is not None and sys.stderr.isatty():
            line = doing and f"[{perf_counter() - self._start:.0f} s] {doing}..."
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{line[:width]:{width}}\r", end="", file=sys.stderr, flush=True)
