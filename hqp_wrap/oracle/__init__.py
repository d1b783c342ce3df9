"""The one question that explaining asks, and the deletion filter that stands on it.

    decide(these constraints) → a checked point | a proof, with the constraints it uses | unknown

Read `protocol` first. `convex` answers for rows and cones, and `integer.oracle` for integers.
"""
