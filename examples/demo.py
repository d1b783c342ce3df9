"""One feasible and one infeasible problem."""

import numpy as np

import hqp_wrap

P, q = np.eye(2), np.array([-1.0, -1.5])
print("x1 + x2 <= 1 with x >= 0")
print(hqp_wrap.solve(P, q, G=[[1, 1]], h=[1], lb=[0, 0]))
print("\nx1 + x2 <= 1 with x >= 1")
print(hqp_wrap.solve(P, q, G=[[1, 1]], h=[1], lb=[1, 1]))
