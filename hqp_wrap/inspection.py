"""Proofs of infeasibility that need no backend."""

from collections import deque

import numpy as np

from . import presolve
from .matrices import Vector
from .progress import Progress
from .result import Certificate

_SAVED = 8


class SavedCertificates:
    """The last few certificates. They depend on the matrices alone, so they often hold again."""

    def __init__(self) -> None:
        self._multipliers: deque[tuple[Vector, Vector]] = deque(maxlen=_SAVED)

    def add(self, certificate: Certificate) -> None:
        self._multipliers.appendleft((certificate.y.copy(), certificate.z.copy()))

    def try_on(self, progress: Progress) -> None:
        for index, (y, z) in enumerate(self._multipliers):
            if (certificate := progress.workspace.checks.certificate(y, z)) is not None:
                progress.found.certificate, progress.source = certificate, "saved certificate"
                del self._multipliers[index]
                self._multipliers.appendleft((y, z))
                return


def inspect(progress: Progress) -> None:
    """Look for crossed bounds, and for an empty row that cannot hold."""
    workspace = progress.workspace
    problem, checks = workspace.problem, workspace.checks
    if checks.crossed is not None:
        y, z, z_box = (np.zeros(part.size) for part in (problem.b, problem.h, problem.q))
        progress.found.certificate = Certificate(y, z, z_box, crossed=checks.crossed)
    elif (multipliers := presolve.impossible_empty_row(problem, workspace.kept)) is not None:
        progress.found.certificate = checks.certificate(*multipliers)
