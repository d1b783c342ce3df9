"""Says whether an answer holds. This is the only code that a verdict must trust.

It imports nothing from the rest of the package, and it is given the user's own numbers:

    minimize ½x'Px + q'x + constant   subject to   Gx ≤ h,  Ax = b,  lb ≤ x ≤ ub

Read `tolerances` and `data` first. Then `optimality` has the check of a solution, `farkas` those
of a certificate and a ray, `curvature` that of convexity, and `integers` and `trees` those of an
integer point and its bound. `units` is the second yardstick, and `stated` is for answers from
outside. `cones` says how the last rows of G can stand for cones. `restating` puts quadratic limits
in the form in which they are judged, and `quadratics` keeps our factor of Q out of the proofs.
`agreement` asks a modelling tool's own expressions about an answer that has passed the rest.
`conflicts` grants "irreducible" and holds a proof to its members, and `mends` grants a mend.

A check that fails raises Refuted, or says so in what it returns. NaN fails every one.
NumPy's warnings are the caller's to mute.
"""

from .cones import Cones
from .conflicts import Irreducibility, Vertex, tree_within_members, within_members
from .curvature import EVERYWHERE, Convexity, convex_quadratic, convexity, square_root
from .data import Data, Point, Refuted
from .farkas import Farkas, certificate, exact_certificate, ray
from .integers import gap_allowed, integer_bound, integer_point
from .mends import any_point, mend_point, stated_changes
from .optimality import Measured, Residuals, is_below_bound, solution
from .quadratics import Terms, least_value
from .restating import Conic, Restated
from .stated import (
    feasible_point,
    stated_certificate,
    stated_multipliers,
    stated_objective,
    stated_solution,
)
from .tolerances import firm_tol
from .trees import Tree, tree
from .units import Units

__all__ = [
    "EVERYWHERE",
    "Cones",
    "Conic",
    "Convexity",
    "Data",
    "Farkas",
    "Irreducibility",
    "Measured",
    "Point",
    "Refuted",
    "Residuals",
    "Restated",
    "Terms",
    "Tree",
    "Units",
    "Vertex",
    "any_point",
    "certificate",
    "convex_quadratic",
    "convexity",
    "exact_certificate",
    "feasible_point",
    "firm_tol",
    "gap_allowed",
    "integer_bound",
    "integer_point",
    "is_below_bound",
    "least_value",
    "mend_point",
    "ray",
    "solution",
    "square_root",
    "stated_certificate",
    "stated_changes",
    "stated_multipliers",
    "stated_objective",
    "stated_solution",
    "tree",
    "tree_within_members",
    "within_members",
]
