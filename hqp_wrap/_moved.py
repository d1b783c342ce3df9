"""Old names of modules, so that results pickled by an earlier release still load."""

import sys

from . import batch, constraints, iis, relaxation
from .batch import comparison
from .iis import answer as of_conflict
from .model import two_sided
from .polish import exact
from .relaxation import answer as of_relax
from .verification import verifying

for old, module in {
    "compare": batch,
    "compare.comparison": comparison,
    "explain": iis,
    "explain.answers": of_relax,
    "explain.audit": verifying,
    "explain.conflict": iis,
    "explain.conflict.finding": of_conflict,
    "explain.conflicts": of_conflict,
    "explain.exact": exact,
    "explain.finding": of_conflict,
    "explain.mend": relaxation,
    "explain.mend.relaxation": of_relax,
    "explain.relaxation": of_relax,
    "explain.verification": verifying,
    "model.constraints": constraints,
    "numbering": constraints,
    "proof": exact,
    "proof.exact": exact,
    "two_sided": two_sided,
}.items():
    sys.modules[f"{__package__}.{old}"] = module
