"""Every tolerance that a verdict rests on, with its reason.

Thresholds that only choose what to try next stand beside the code that tries it.
"""

# A solution is firm if it passes at `tol` times this, though never below what doubles can give.
FIRM = 1e-3
FINEST = 1e-13

# In the firm check, a side counts only this much: one of 1e9 must not be missed by a whole unit.
FIRM_SIDE = 1e-3

# Componentwise backward error of a certificate or a ray. Polished ones reach about 1e-15.
CERTIFICATE = 1e-9

# A column that cancels to this has only rounding error left, which no bound need carry. Times a
# bound of 1e15, it would outweigh any contradiction.
CANCELLED = 2.0**-46

# A sum that is smaller than this, relative to its terms, may be rounding error alone. An empty row
# may be false by as much: condensed MPC problems have rows like 0 ≤ −1e-17.
ROUNDING = 1e-12

# A contradiction this small in equilibrated units comes from rounding in the right-hand sides.
# Feasible public problems have exact ones of up to 1e-16.
NOISE = 1e-13

# One this large, beside its terms and beside its rows at x = 1, is plainly not such noise.
PLAIN = 1e-6

# On a feasible problem with no interior, multipliers with backward error e can show a false
# contradiction of a modest multiple of e. So the contradiction must be this much larger,
# also than what the uncancelled columns amount to at an x of size one.
MARGIN_OVER_ERROR = 1e3

# An equilibrated x larger than this has its own rounding error counted against it.
DIVERGED = 1e6

# Cones that miss each other by nothing are missed by 1/size at an x of that size, in equilibrated
# units. So beyond this size, a point's errors must shrink as it grows.
FAR = 100.0

# Nor may a certificate or a ray rest on a slip along a cone's surface. It must be this much larger.
MARGIN_OVER_SLIP = 30.0

# A modelling tool's own expressions must hold to this many times `tol`. They have other yardsticks
# than the rows that they were compiled to, and must not reject what is merely not exact.
AGREEMENT = 10.0

# A ray is tried in those expressions at this many times the size of its starting point.
FAR_ALONG_RAY = 1e9

# Rows count as independent if sides with no pattern can be met to this share of each row's size.
# Dependent ones miss such sides by about that size.
SOLVABLE = 1e-7

# If a row's weight were truly zero, any point would miss the other rows by all of the certificate's
# contradiction. One that misses them by less than this share of it shows that the weight is not.
UNMET = 0.1

# P is convex if moving its entries by this much, relatively, can make it so.
CONVEX = 1e-9

# A P in single or half precision gets this many of its own roundings instead.
ROUNDINGS = 8

# A singular P printed to six digits misses convexity by up to this. It is not refused, but its
# solutions must also pass a second-order check.
NEARLY_CONVEX = 5e-6

EPSILON = 2.0**-52
LARGEST_WHOLE = 2.0**53  # above it, a double cannot tell k from k + 1
INFINITY = 1e19  # model files write a missing bound as 1e20 or 1e30, and some round it
UNDERFLOW = 1e-150  # a sum this small may have lost terms that were too small for a double
TINY = 1e-300  # in place of a size of zero, so that 0/0 is no error


def firm_tol(tol: float) -> float:
    return max(tol * FIRM, FINEST)
