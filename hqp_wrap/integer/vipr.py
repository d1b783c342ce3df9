"""A tree of infeasibility in VIPR's format 1.0, which outside checkers verify exactly.

Its variables are the problem's, in order, and its rows are the problem's own doubles as fractions.
"""

import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ..constraints import Constraints
from ..problem import Problem, to_check
from ..result import Tree
from .exactness import ExactLeaf, exact_leaves

HEADER = "% Written by hqp-wrap, proof format 1"
_FALSE = "L -1 0"  # 0 ≤ −1
_LOWER, _UPPER = 0, 1


def vipr_text(problem: Problem, tree: Tree) -> str:
    """Only the rows, the bounds and the integrality that the proof uses are listed."""
    constraints, n = Constraints(problem), problem.q.size
    steps = _Steps(constraints, tree)
    steps.derive(exact_leaves(to_check(problem), tree))
    used = sorted(steps.used, key=lambda number: (number < constraints.first_bound, number))
    places = {number: place for place, number in enumerate(used)}

    def place(reference: int) -> int:
        return places[reference] if reference >= 0 else len(used) + ~reference

    split = tree.nodes[:, 0]
    integers = np.union1d(split[(split >= 0) & (split < n)], tree.sums.indices).tolist()
    names = _distinct([constraints.variable_name(j) for j in range(n)])
    labels = _distinct([_label(constraints, number) for number in used])
    bounds = sum(number >= constraints.first_bound for number in used)
    lines = [HEADER, "VER 1.0", f"VAR {n}", *names, f"INT {len(integers)}", *map(str, integers)]
    lines += ["OBJ min", "0", f"CON {len(used)} {bounds}"]
    lines += [
        f"{label} {_constraint(constraints, k)}" for label, k in zip(labels, used, strict=True)
    ]
    lines += ["RTP infeas", "SOL 0", f"DER {len(steps.derived)}"]
    for k, (claim, reason, references, weights) in enumerate(steps.derived):
        cited = [str(place(reference)) for reference in references]
        if reason == "lin":
            cited = [str(len(cited)), *map("{} {}".format, cited, map(_in_digits, weights))]
        lines.append(f"step{k} {claim} {{ {' '.join([reason, *cited])} }} -1")
    return "\n".join([*lines, ""])


class _Steps:
    """A reference is a constraint's number, or ~k for the derived row k."""

    def __init__(self, constraints: Constraints, tree: Tree) -> None:
        self._constraints, self._tree, problem = constraints, tree, constraints.problem
        self._n, self._m, self._k = problem.q.size, problem.b.size, tree.sums.shape[0]
        self._assumed: dict[tuple[int, int], list[tuple[int, int]]] = {}
        self.derived: list[tuple[str, str, list[int], list[Any]]] = []
        self.used: set[int] = set()

    def derive(self, leaves: Iterator[ExactLeaf]) -> None:
        path: list[tuple[int, int, list[int]]] = []  # each split, with its finished references
        for j, k in self._tree.nodes.tolist():
            if j >= 0:
                path.append((j, k, [self._assume(j, _UPPER, k)]))
                continue
            done = self._add_leaf(next(leaves))
            while path and len(path[-1][2]) == 3:
                j, _, (below, first, above) = path.pop()
                self._assumed[j, _LOWER].pop()
                done = self._add(_FALSE, "uns", [first, below, done, above])
            if path:
                j, k, references = path[-1]
                self._assumed[j, _UPPER].pop()
                references += [done, self._assume(j, _LOWER, k + 1)]

    def _assume(self, j: int, side: int, limit: int) -> int:
        terms = _terms(self._tree.sums[j - self._n]) if j >= self._n else f"1 {j} 1"
        reference = self._add(f"{'GL'[side]} {limit} {terms}", "asm", [])
        self._assumed.setdefault((j, side), []).append((limit, reference))
        return reference

    def _add_leaf(self, leaf: ExactLeaf) -> int:
        """A sum's own row cancels against the assumption on it, so it is left out."""
        m, k = self._m, self._k
        weights: dict[int, Any] = {
            i if i < m else i - k: weight for i, weight in leaf.rows.items() if not m <= i < m + k
        }
        for j, total in leaf.columns.items():
            if total:
                weights[self._tightest(j, _LOWER if total > 0 else _UPPER)] = -total
            else:  # its bounds cross
                weights |= {self._tightest(j, _LOWER): -1, self._tightest(j, _UPPER): 1}
        self.used.update(reference for reference in weights if reference >= 0)
        return self._add(_FALSE, "lin", list(weights), list(weights.values()))

    def _tightest(self, j: int, side: int) -> int:
        problem = self._constraints.problem
        found = list[tuple[Any, int]](self._assumed.get((j, side), ()))
        if j < self._n:
            own = self._constraints.first_bound + side * self._n + j
            found.append(((problem.ub if side else problem.lb).item(j), own))
        return (min(found) if side == _UPPER else max(found))[1]

    def _add(self, claim: str, reason: str, references: list[int], weights: Any = ()) -> int:
        self.derived.append((claim, reason, references, weights))
        return ~(len(self.derived) - 1)


def _constraint(constraints: Constraints, number: int) -> str:
    kind = constraints.member(number).kind
    row = constraints.matrix[number]
    side = constraints.sides[number]
    if kind == "lb":
        return f"G {Fraction(-side)} {_terms(-row)}"
    return f"{'E' if kind == 'A' else 'L'} {Fraction(side)} {_terms(row)}"


def _in_digits(number: int | Fraction) -> str:
    """`str` refuses more than 4,300 digits, by a limit that is the whole process's to set."""
    above, below = Decimal(number.numerator), Decimal(number.denominator)
    return f"{above:f}" if below == 1 else f"{above:f}/{below:f}"


def _terms(row: Any) -> str:
    entries = [
        f"{j} {Fraction(value)}" for j, value in zip(row.indices, row.data, strict=True) if value
    ]
    return " ".join([str(len(entries)), *entries])


def _label(constraints: Constraints, number: int) -> str:
    member = constraints.member(number)
    return f"{member.kind}_{member.name}" if member.kind in ("lb", "ub") else member.name


def _distinct(names: list[str]) -> list[str]:
    """Each as one word, which no checker takes for a comment or a brace."""
    chosen: dict[str, None] = {}
    for k, name in enumerate(names):
        word = re.sub(r"[^\w\[\](),.:#-]", "_", name, flags=re.ASCII) or "_"
        while word in chosen:
            word = f"{word}#{k}"
        chosen[word] = None
    return list(chosen)
