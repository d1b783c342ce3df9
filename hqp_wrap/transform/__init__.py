"""Changes of a problem, one to a file. Each takes a problem forward and a candidate back."""

from typing import Protocol

from ..candidate import Candidate
from ..model.blocks import Blocks


class Transform(Protocol):
    def forward(self, data: Blocks) -> Blocks: ...

    def back(self, candidate: Candidate) -> Candidate: ...


class Chain:
    """Transformations applied in order, and undone in reverse."""

    def __init__(self, *links: Transform) -> None:
        self._links = links

    def forward(self, data: Blocks) -> Blocks:
        for link in self._links:
            data = link.forward(data)
        return data

    def back(self, candidate: Candidate) -> Candidate:
        for link in reversed(self._links):
            candidate = link.back(candidate)
        return candidate


AS_IT_IS = Chain()
