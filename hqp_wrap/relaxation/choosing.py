"""What a mend may move, and at what price: from the arguments of `relax` to its slacks."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..constraints import Constraints
from ..errors import ProblemError
from ..linalg import matrices as mx
from ..linalg.matrices import Indices, Mask, Matrix, Vector
from ..model.origin import Parameters
from ..problem import as_written
from ..selection import NO_GROUP, group_numbers, is_pair, items_of, selected, selection_mask
from ..settings import positive
from .slacks import Slacks

RELATIVE = "relative"


class RelaxOptions(NamedTuple):
    """`keep_signs` also stops any bound at zero, on its way from one side of it to the other.

    `proof` has the weights of a certificate, if one is known already.
    """

    soft: Any = None
    weights: Mapping[Any, float] | str | None = None
    norm: int = 1
    priorities: Sequence[Any] | None = None
    hard: Any = None
    groups: Mapping[str, Any] | None = None
    scale: Mapping[str, Any] | None = None
    penalty: float | None = None
    keep_signs: bool = False
    proof: Vector | None = None


class SlackChoice:
    """Resolves the options on a problem, and knows the names of its groups and parameters."""

    def __init__(self, constraints: Constraints, options: RelaxOptions) -> None:
        if options.norm not in (1, 2):
            raise ProblemError(f"norm must be 1 or 2, not {options.norm!r}")
        priorities = options.priorities
        if priorities is not None and (
            not isinstance(priorities, list | tuple) or is_pair(priorities) or not priorities
        ):
            raise ProblemError(
                'priorities must be a list of selections, such as ["comfort_*", "speed_*"]'
            )
        if options.penalty is not None and priorities is not None:
            raise ProblemError("a penalty prices all changes at once, so it takes no priorities")
        self.constraints, self._options = constraints, options
        self.scaled = _scaled(constraints, options.scale)
        self._group_of = group_numbers(constraints, options.groups)
        self.groups = {name: k for k, name in enumerate(options.groups or {})}
        self.parameters: list[Parameters] = []
        if origin := as_written(constraints.problem).origin:
            named = {id(item): item for item in items_of([options.soft, priorities])}
            self.parameters = list(filter(None, map(origin.parameters, named.values())))
        self.first_group = constraints.sides.size
        self.first_factor = self.first_group + len(self.groups)
        self.first_parameter = self.first_factor + len(self.scaled)
        self._count = self.first_parameter + sum(len(p.names) for p in self.parameters)

    def slacks(self) -> Slacks:
        constraints, options, count = self.constraints, self._options, self.first_group
        prices, least, most = self._prices(), np.zeros(self._count), np.full(self._count, np.inf)
        least[: constraints.problem.b.size] = -np.inf
        least[self.first_factor : self.first_parameter] = -1.0  # no factor is negative
        if self.parameters:
            least[self.first_parameter :] = _joined([p.least - p.values for p in self.parameters])
            most[self.first_parameter :] = _joined([p.most - p.values for p in self.parameters])
        hard = self._select([] if options.hard is None else options.hard, "hard")
        hard[:count] |= constraints.of_binaries
        if origin := as_written(constraints.problem).origin:
            binaries = [j for j, fixed in origin.fixed.items() if fixed.is_binary]
            _, _, down, up = constraints.split(most[:count])
            down[binaries] = constraints.problem.lb[binaries]
            up[binaries] = 1 - constraints.problem.ub[binaries]
        if options.keep_signs:
            stops = np.flatnonzero(constraints.on_one_variable & (constraints.sides <= 0))
            most[stops] = -constraints.sides[stops]
        if options.soft is None:
            soft = np.ones(self._count, dtype=bool)
            soft[:count] = constraints.exists & (not self.scaled)
        else:
            soft = self._select(options.soft, "soft")
        soft[self.first_factor : self.first_parameter] = True
        soft &= ~hard & np.isfinite(prices) & (most > least)
        soft[:count] &= ~constraints.auxiliary
        levels = [soft] if options.priorities is None else self._levels(soft)
        prices[np.isinf(prices)] = 1.0
        within = np.full(constraints.problem.b.size, NO_GROUP)
        links = self._linked(levels, prices, within, hard) if self._count > count else None
        penalty = None if options.penalty is None else positive("penalty", options.penalty)
        only_loosens = np.zeros(self._count, dtype=bool)
        only_loosens[constraints.problem.b.size : self.first_factor] = True
        return Slacks(
            options.norm,
            levels,
            prices,
            least,
            most,
            only_loosens,
            links,
            within,
            penalty,
            proof=options.proof,
        )

    def soft_constraints(self) -> Mask:
        """Those that may move, alone or with their group."""
        slacks, count = self.slacks(), self.first_group
        soft = np.logical_or.reduce(slacks.levels)
        in_soft_group = np.append(soft[count : self.first_factor], False)[self._group_of]
        return soft[:count] | (in_soft_group & (slacks.prices[:count] == 0))

    def _select(self, selection: Any, argument: str) -> Mask:
        """A group's name selects its members. Its own slack follows from them."""
        chosen = np.zeros(self._count, dtype=bool)
        groups = []
        for item in items_of(selection):
            if isinstance(item, str) and item in self.groups:
                groups.append(self.groups[item])
            elif isinstance(item, str) and item in self.scaled:
                chosen[self.first_factor + list(self.scaled).index(item)] = True
            elif (places := self._parameter(item)) is not None:
                chosen[places] = True
            else:
                chosen[selected(self.constraints, item, argument)] = True
        if groups:
            chosen[: self.first_group] |= np.isin(self._group_of, groups)
        return chosen

    def _parameter(self, item: Any) -> slice | None:
        start = self.first_parameter
        for parameter in self.parameters:
            if parameter.source is item:
                return slice(start, start + len(parameter.names))
            start += len(parameter.names)
        return None

    def _levels(self, left: Mask) -> list[Mask]:
        """One that is selected twice gives way at its first turn."""
        levels = []
        for selection in self._options.priorities or ():
            levels.append(left & self._select(selection, "priorities"))
            left = left & ~levels[-1]
        return levels

    def _prices(self) -> Vector:
        weights, prices = self._options.weights, np.ones(self._count)
        if isinstance(weights, str) and weights == RELATIVE:
            values = [parameter.values for parameter in self.parameters]
            limits = np.abs(
                _joined(
                    [
                        self.constraints.sides,
                        np.ones(self.first_parameter - self.first_group),
                        *values,
                    ]
                )
            )
            prices[limits == 0] = np.inf  # any change of a zero is infinitely large
            return np.divide(1, limits, out=prices, where=(limits > 0) & (limits < np.inf))
        if not isinstance(weights, Mapping | None):
            raise ProblemError(
                'weights must be "relative", or a dict of selections such as {"G": 1, "ub": 10}'
            )
        for selection, weight in (weights or {}).items():
            prices[self._select(selection, "weights")] = positive(f"weights[{selection!r}]", weight)
        return prices

    def _linked(self, levels: list[Mask], prices: Vector, within: Indices, hard: Mask) -> Matrix:
        """Hands each soft member of a group over to the group, at its dearest member's price."""
        count, m = self.first_group, within.size
        is_soft = np.logical_or.reduce(levels)[:count]
        members = np.flatnonzero(is_soft & (self._group_of != NO_GROUP))
        groups, is_placed = self._group_of[members], np.zeros(len(self.groups), dtype=bool)
        for level in levels:
            is_here = np.bincount(groups, level[members], is_placed.size) > 0
            level[count : self.first_factor] = is_here & ~is_placed
            level[members], is_placed = False, is_placed | is_here
        dearest = mx.group_max(groups, prices[members], is_placed.size)
        prices[count : self.first_factor], prices[members] = mx.or_one(dearest), 0.0
        is_equality = members < m
        within[members[is_equality]] = count + groups[is_equality]
        rows, columns = members[~is_equality], groups[~is_equality]
        of_groups = mx.from_triplets(rows, columns, np.ones(rows.size), (count, is_placed.size))
        sides = np.where(self.constraints.exists & ~hard[:count], self.constraints.sides, 0.0)
        of_factors = (sp.csc_matrix((sides * chosen)[:, None]) for chosen in self.scaled.values())
        links = sp.hstack([of_groups, *of_factors, *map(self._on_sides, self.parameters)], "csc")
        # A parameter moves all the limits that it enters, so one that is hard pins it.
        is_pinned = abs(links).T @ hard[:count] > 0
        for level in levels:
            level[count:] &= ~is_pinned
        return links

    def _on_sides(self, parameter: Parameters) -> Matrix:
        problem, effects = self.constraints.problem, sp.csr_matrix(parameter.effects)
        rows, n = as_written(problem).rows, problem.q.size
        assert rows is not None
        low, high = effects[: rows.count], effects[rows.count : 2 * rows.count]
        if (low[rows.equal] != high[rows.equal]).nnz:
            raise ProblemError(f"{parameter.names[0]} moves only one side of an equality")
        parts = [high[rows.equal], high[rows.upper], -low[rows.lower]]
        still = sp.csr_matrix((len(problem.cones), effects.shape[1]))
        parts += [
            still if parameter.on_cones is None else parameter.on_cones,
            -effects[-2 * n : -n],
        ]
        return mx.scale(sp.vstack([*parts, effects[-n:]], "csc"), self.constraints.exists * 1.0)


def _scaled(constraints: Constraints, scale: Any) -> dict[str, Mask]:
    """The limits that each factor multiplies."""
    if not isinstance(scale, Mapping | None):
        raise ProblemError("scale must be a dict of names and selections")
    scaled: dict[str, Mask] = {}
    for name, selection in (scale or {}).items():
        chosen = selection_mask(constraints, selection, f"scale[{name!r}]") & (
            constraints.sides != 0
        )
        chosen &= ~(constraints.auxiliary | constraints.of_binaries)
        if not chosen.any():
            raise ProblemError(
                f"scale: the limits of {name!r} are all zero, so no factor moves them"
            )
        for shared in (np.flatnonzero(chosen & other) for other in scaled.values()):
            if shared.size:
                raise ProblemError(f"scale: {constraints.name(shared[0])} has two factors")
        scaled[name] = chosen
    return scaled


def _joined(parts: list[Vector]) -> Vector:
    return np.concatenate([np.zeros(0), *parts])
