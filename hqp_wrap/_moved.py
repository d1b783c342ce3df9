"""Old names of modules, so that results pickled by an earlier release still load."""

import sys

from . import batch, constraints
from .batch import comparison
from .explain import verification
from .explain.conflict import finding
from .explain.mend import relaxation
from .model import two_sided
from .polish import exact

for old, module in {
    "compare": batch,
    "compare.comparison": comparison,
    "explain.audit": verification,
    "explain.conflicts": finding,
    "explain.exact": exact,
    "explain.finding": finding,
    "explain.relaxation": relaxation,
    "model.constraints": constraints,
    "proof": exact,
    "proof.exact": exact,
    "two_sided": two_sided,
}.items():
    sys.modules[f"{__package__}.{old}"] = module
