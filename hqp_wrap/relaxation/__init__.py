"""Mends: what change of limits makes the model feasible?

`relaxing` and `ways` have the public functions, and `slacks` turns their arguments into arrays.
`mender` is the algorithm: the `least` change, by an `elastic` problem, and then its `optimum`.
"""
