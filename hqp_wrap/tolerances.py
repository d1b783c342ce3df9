"""Every tolerance that a verdict rests on, with its reason.

Thresholds that only choose what to try next stand beside the code that tries it.
"""

# Relative KKT error of a solution: the default `tol`.
SOLUTION = 1e-6

# Componentwise backward error of a certificate or a ray. Polished ones reach about 1e-15.
CERTIFICATE = 1e-9

# A sum that is smaller than this, relative to its terms, may be rounding error alone.
ROUNDING = 1e-12

# A contradiction this small in equilibrated units comes from rounding in the right-hand sides.
# Feasible public problems have exact ones of up to 1e-16.
NOISE = 1e-13

# On a feasible problem with no interior, multipliers with backward error e can show a false
# contradiction of a modest multiple of e. So the contradiction must be this much larger.
MARGIN_OVER_ERROR = 1e3

# An equilibrated x larger than this has its own rounding error counted against it.
DIVERGED = 1e6

# Model files write a missing bound as 1e20 or 1e30, and some round it.
INFINITY = 1e19

# |P_ij − P_ji| relative to the entries. Products such as M'WM are symmetric only to rounding.
SYMMETRY = 1e-7

# P is convex if moving its entries by this much, relatively, can make it so.
CONVEX = 1e-9

# A singular P printed to six digits misses convexity by up to this. It is not refused, but its
# solutions must also pass a second-order check.
NEARLY_CONVEX = 5e-6

# Backends are asked for `tol` times these, since undoing τ and the scaling loses digits.
FIRST_SOLVE = 1e-3
TIGHT_SOLVE = 1e-6

# No backend is asked for more than double precision can give.
FINEST_SOLVE = 1e-13

EPSILON = 2.0**-52
