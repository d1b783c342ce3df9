"""Which variable to split on: by pseudo-costs, which trial splits fill in at first."""

from collections.abc import Callable

import numpy as np

from ..linalg.matrices import Indices, Vector

_RELIABLE = 4  # gains seen on each side
_MOST_TRIALS = 12  # at one node
_LEAST_GAIN = 1e-6  # of the mean; a side that gains nothing must not hide the other
DOWN, UP = 0, 1


class Chooser:
    """A gain is how far a split raised the bound. Closing a side gains all that was missing."""

    def __init__(self, size: int) -> None:
        self._gains, self._counts = np.zeros((2, size)), np.zeros((2, size))
        self._total, self._seen = 0.0, 0

    def learn(self, j: int, side: int, distance: float, gain: float) -> None:
        slope = max(gain, 0.0) / max(distance, 1e-2)
        self._gains[side, j] += slope
        self._counts[side, j] += 1
        self._total += slope
        self._seen += 1

    def choose(
        self,
        candidates: Indices,
        fractions: Vector,
        trial: Callable[[int, int], tuple[float, bool]] | None,
        first_sum: int,
    ) -> int:
        """trial(j, side) gives the gain, and whether that side closes. Sums go first."""
        if (is_sum := candidates >= first_sum).any():
            candidates, fractions = candidates[is_sum], fractions[is_sum]
        mean = self._total / self._seen if self._total else 1.0
        counts, distances = self._counts[:, candidates], np.array((fractions, 1 - fractions))
        slopes = np.where(counts > 0, self._gains[:, candidates] / np.maximum(counts, 1), mean)
        floor = _LEAST_GAIN * mean
        scores = np.maximum(slopes * distances, floor).prod(axis=0)
        doubtful = (counts.min(axis=0) < _RELIABLE).nonzero()[0]
        if trial is not None and doubtful.size:
            order = np.argsort(-scores[doubtful], kind="stable")
            for k in doubtful[order[:_MOST_TRIALS]].tolist():
                j = candidates.item(k)
                (down, closes_down), (up, closes_up) = trial(j, DOWN), trial(j, UP)
                self.learn(j, DOWN, distances.item(DOWN, k), down)
                self.learn(j, UP, distances.item(UP, k), up)
                if closes_down and closes_up:
                    return j
                scores[k] = max(down, floor) * max(up, floor)
        return candidates.item(scores.argmax())
