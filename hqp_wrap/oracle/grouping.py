"""What the deletion filter removes at once: something that the user wrote."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..constraints import Constraints
from ..definitions import Definitions
from ..linalg.matrices import Indices, Mask, Vector
from .protocol import Core

GIVEN = -1  # it always holds
AUXILIARY = -2  # it comes and goes with the elements that need it


class Grouping(NamedTuple):
    """A member is a row, a cone, a bound, an element of a compiled constraint, or a group.

    `owners` has each constraint's member, by a number that is not negative; or GIVEN or AUXILIARY.
    Only the `active` constraints take part at all.
    """

    owners: Indices
    active: Mask
    definitions: Definitions

    @classmethod
    def of(cls, constraints: Constraints, owners: Indices | None = None) -> "Grouping":
        """Without `owners`, each constraint is a member by itself."""
        if owners is None:
            owners = np.arange(constraints.sides.size)
        definitions = Definitions(constraints)
        owners = np.where(definitions.is_auxiliary, AUXILIARY, owners)
        return cls(owners, constraints.exists, definitions)

    def everything(self) -> Mask:
        return self.definitions.with_definitions(self.active) & self.active

    def kept(self, members: Iterable[int]) -> Mask:
        """The constraints of these members, with those that are given."""
        # A table by owner, with two more places at its end for the negative ones.
        is_kept = np.zeros(self.owners.max(initial=0) + 3, dtype=bool)
        is_kept[[GIVEN, *members]] = True
        own = is_kept[self.owners] & self.active
        return self.definitions.with_definitions(own) & self.active

    def members(self, core: Core) -> frozenset[int]:
        owners = self.owners[core.numbers]
        return frozenset(owners[owners >= 0].tolist())

    def in_order(self, core: Core, importance: Vector) -> list[int]:
        """The core's members, from the least important. Each counts as its most important part."""
        owners = self.owners[core.numbers[np.argsort(-importance, kind="stable")]]
        return list(dict.fromkeys(owners[owners >= 0].tolist()))[::-1]

    def completed(self, core: Core, within: Mask) -> Core:
        """The core, with an element from `within` for each definition that it uses alone."""
        if not self.definitions.is_auxiliary[core.numbers].any():
            return core
        used = np.zeros(self.owners.size, dtype=bool)
        used[core.numbers] = True
        given = self.definitions.owners_for(used, within & (self.owners == GIVEN))
        used[given] = True
        added = np.append(given, self.definitions.owners_for(used, within))
        numbers = np.append(core.numbers, added)
        weights = np.append(core.weights, np.zeros(added.size))
        order = np.argsort(numbers)
        return core._replace(numbers=numbers[order], weights=weights[order])

    def with_given(self, numbers: Indices) -> "Grouping":
        owners = self.owners.copy()
        owners[numbers] = GIVEN
        return self._replace(owners=owners)

    def only(self, active: Mask) -> "Grouping":
        return self._replace(active=self.active & active)
