"""Leaving out limits such as 1e9 that were written for "no limit".

They cost a solver its accuracy. A solution that meets them anyway, and a certificate, both hold
for the whole problem. A ray need not.
"""

from typing import NamedTuple

import numpy as np

from ..candidate import Candidate
from ..check.units import HUGE, Units
from ..linalg.matrices import Mask
from ..model.blocks import Blocks

_FAR = 1e3  # in equilibrated units


class FarLimits(NamedTuple):
    h: Mask
    lb: Mask
    ub: Mask

    @classmethod
    def of(cls, data: Blocks, units: Units) -> "FarLimits | None":
        rooms = ((data.h, units.rows[data.b.size :]), (-data.lb, units.x), (data.ub, units.x))
        far = [(room >= np.maximum(_FAR * unit, HUGE)) & (room < np.inf) for room, unit in rooms]
        return cls(*far) if any(part.any() for part in far) else None

    def forward(self, data: Blocks) -> Blocks:
        return data._replace(
            h=np.where(self.h, np.inf, data.h),
            lb=np.where(self.lb, -np.inf, data.lb),
            ub=np.where(self.ub, np.inf, data.ub),
        )

    def back(self, candidate: Candidate) -> Candidate:
        return candidate
