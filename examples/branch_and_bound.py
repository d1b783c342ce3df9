"""Branch and bound for hybrid MPC: a tank whose pump is either off or between 60% and 100%.

The variables are the flows, the levels and the on/off switches.
"""

from itertools import product

import numpy as np

import hqp_wrap

DEMAND = np.array([0.3, 0.7, 0.2, 0.5, 0.9, 0.1, 0.4, 0.6])
STEPS = DEMAND.size
FIRST_LEVEL, LOWEST, HIGHEST, TARGET = 0.5, 0.2, 0.9, 0.5
LEAST_FLOW, RUNNING_COST = 0.6, 0.05


def tank() -> hqp_wrap.Problem:
    one, zero = np.eye(STEPS), np.zeros((STEPS, STEPS))
    return hqp_wrap.Problem(
        P=np.diag(np.repeat([0.1, 2.0, 1e-3], STEPS)),
        q=np.repeat([0.0, -2 * TARGET, RUNNING_COST], STEPS),
        G=np.block([[one, zero, -one], [-one, zero, LEAST_FLOW * one]]),
        h=np.zeros(2 * STEPS),
        A=np.hstack([-one, one - np.eye(STEPS, k=-1), zero]),
        b=FIRST_LEVEL * one[0] - DEMAND,
        lb=np.repeat([0.0, LOWEST, 0.0], STEPS),
        ub=np.repeat([1.0, HIGHEST, 1.0], STEPS),
        integers=range(2 * STEPS, 3 * STEPS),
    )


def enumeration(problem: hqp_wrap.Problem) -> float:
    best, lb, ub = np.inf, problem.lb.copy(), problem.ub.copy()
    for schedule in product((0.0, 1.0), repeat=STEPS):
        lb[problem.integers] = ub[problem.integers] = schedule
        result = hqp_wrap.solve(*problem.unpack()[:6], lb, ub)
        if result.status == "optimal":
            best = min(best, result.objective)
    return best


if __name__ == "__main__":
    problem = tank()
    result = hqp_wrap.solve(problem)
    print(
        f"branch and bound: {result.objective:.6f}, pump {result.x[problem.integers].astype(int)}"
    )
    print(f"{result.status}: {result.message}")
    print(f"enumeration of {2**STEPS}: {enumeration(problem):.6f}")
