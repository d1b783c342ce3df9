"""What an oracle is asked, and what it answers."""

from typing import NamedTuple, Protocol

import numpy as np

from ..causes import Reason
from ..check import Data
from ..constraints import Constraints
from ..deadline import Deadline
from ..linalg.matrices import Indices, Mask, Vector
from ..result import Certificate, Tree
from ..settings import Settings


class Core(NamedTuple):
    """Constraints that have no point, by their `numbers`, with the proof of that.

    A certificate has `weights`, one for each number, and with cones the problem's `z_cone`.
    If the core needs some variables to be `integers`, its proof is a `tree`, and `weights` count
    the leaves that use each constraint. Until a tree has closed, such a core is only HiGHS's word.
    `share` is a tree's least contradiction, over the sizes of its terms.
    """

    numbers: Indices
    weights: Vector
    z_cone: Vector | None = None
    integers: Indices | None = None
    tree: Tree | None = None
    share: float = 1.0

    @classmethod
    def of(cls, constraints: Constraints, certificate: Certificate) -> "Core":
        weights = constraints.weights(certificate)
        numbers = np.flatnonzero(weights)
        return cls(numbers, weights[numbers], certificate.z_cone)

    @property
    def is_proved(self) -> bool:
        return self.integers is None or self.tree is not None

    def all_weights(self, constraints: Constraints) -> Vector:
        """One for each constraint of the problem."""
        weights = np.zeros(constraints.sides.size)
        weights[self.numbers] = self.weights
        return weights


class Witness(NamedTuple):
    """A point that has passed the check on `data`, which have just the constraints in question.

    `x` is in the variables of those data, and `full_x` in all of the model's.
    """

    data: Data
    x: Vector
    full_x: Vector


class Decision(NamedTuple):
    """It has exactly one of the three: a point, a core, or the reason for having neither."""

    point: Witness | None = None
    core: Core | None = None
    reason: Reason | None = None


class Oracle(Protocol):
    """Decides whether some of one problem's constraints can hold together."""

    constraints: Constraints
    settings: Settings
    deadline: Deadline

    def decide(self, kept: Mask) -> Decision: ...

    def importance(self, core: Core) -> Vector:
        """A guess for each of the core's constraints. The least is the likeliest to be needless."""
