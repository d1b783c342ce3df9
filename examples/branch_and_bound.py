"""Branch and bound for hybrid MPC: a tank whose pump is either off or between 60% and 100%.

The variables are the flows, the levels and the on/off switches. Each node only changes bounds.
"""

from collections import Counter
from itertools import product

import numpy as np

import hqp_wrap

DEMAND = np.array([0.3, 0.7, 0.2, 0.5, 0.9, 0.1, 0.4, 0.6])
STEPS = DEMAND.size
FIRST_LEVEL, LOWEST, HIGHEST, TARGET = 0.5, 0.2, 0.9, 0.5
LEAST_FLOW, RUNNING_COST = 0.6, 0.05
SWITCHES = slice(2 * STEPS, None)


def relaxation() -> hqp_wrap.Problem:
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
    )


def branch_and_bound(problem: hqp_wrap.Problem) -> tuple[float, np.ndarray, Counter[str]]:
    solver, counts = hqp_wrap.Solver(problem), Counter[str]()
    best, schedule, nodes = np.inf, np.zeros(0), [(problem.lb, problem.ub)]
    while nodes:
        lb, ub = nodes.pop()
        solver.update(lb=lb, ub=ub)
        result = solver.solve()
        counts["nodes"] += 1
        if result.status == "infeasible":
            counts["pruned by a new certificate" if result.attempts else "by a saved one"] += 1
            continue
        if result.status != "optimal":  # a node is never pruned without a proof
            raise RuntimeError(result.message)
        if result.objective >= best:
            counts["pruned by its bound"] += 1
            continue
        switches = result.x[SWITCHES]
        undecided = np.flatnonzero(np.minimum(switches, 1 - switches) > 1e-6)
        if not undecided.size:
            best, schedule = result.objective, np.round(switches).astype(int)
            continue
        for value in (0.0, 1.0):
            child = lb.copy(), ub.copy()
            child[0][SWITCHES][undecided[0]] = child[1][SWITCHES][undecided[0]] = value
            nodes.append(child)
    return best, schedule, counts


def enumeration(problem: hqp_wrap.Problem) -> float:
    best, lb, ub = np.inf, problem.lb.copy(), problem.ub.copy()
    for schedule in product((0.0, 1.0), repeat=STEPS):
        lb[SWITCHES] = ub[SWITCHES] = schedule
        result = hqp_wrap.solve(*problem.unpack()[:6], lb, ub)
        if result.status == "optimal":
            best = min(best, result.objective)
    return best


if __name__ == "__main__":
    optimum, pump, tally = branch_and_bound(relaxation())
    print(f"branch and bound: {optimum:.6f}, pump {pump}")
    print(", ".join(f"{count} {what}" for what, count in tally.items()))
    print(f"enumeration of {2**STEPS}: {enumeration(relaxation()):.6f}")
