"""Closed-loop MPC of a cart. A shove makes the problem infeasible; it falls back and recovers.

python examples/mpc.py [plot.png]
"""

import sys

import numpy as np

import hqp_wrap

STEP, HORIZON, DURATION = 0.2, 20, 70
DYNAMICS, PUSH = np.array([[1, STEP], [0, 1]]), np.array([STEP**2 / 2, STEP])
TARGET, WALL, MOST_FORCE = 4.0, 5.0, 1.0
SHOVE_AT, SHOVE = 18, 2.0

# Predicted positions are FREE @ state + FORCED @ forces.
FREE = np.array([np.linalg.matrix_power(DYNAMICS, k + 1)[0] for k in range(HORIZON)])
FORCED = np.array(
    [[(k >= j) * STEP**2 * (k - j + 0.5) for j in range(HORIZON)] for k in range(HORIZON)]
)


def data_at(state: np.ndarray) -> dict[str, np.ndarray]:
    return {"q": FORCED.T @ (FREE @ state - TARGET), "h": WALL - FREE @ state}


def simulate() -> list[tuple[float, float, str]]:
    """The position, the force and the verdict at each step."""
    state = np.zeros(2)
    problem = hqp_wrap.Problem(
        P=FORCED.T @ FORCED + 0.5 * np.eye(HORIZON),
        G=FORCED,
        lb=-MOST_FORCE,
        ub=MOST_FORCE,
        inequality_names=[f"wall_{k + 1}" for k in range(HORIZON)],
        **data_at(state),
    )
    solver, log = hqp_wrap.Solver(problem, backend="osqp"), []
    for step in range(DURATION):
        if step == SHOVE_AT:
            state[1] += SHOVE
        solver.update(**data_at(state))
        result = plan = solver.solve()
        if result.status == "infeasible":
            # The motor's limits are physical. The wall gives way, at a price.
            mend = solver.relax(soft="wall_*", norm=2, penalty=1e4, time_limit=STEP)
            plan = mend.result
            proof = "a new" if result.attempts else "a saved"
            print(f"step {step}: infeasible by {proof} certificate; mended with {mend.message}")
        force = plan.x[0] if plan.status == "optimal" else -MOST_FORCE * np.sign(state[1])
        log.append((state[0], force, str(result.status)))
        state = DYNAMICS @ state + PUSH * force
    return log


def plot(log: list[tuple[float, float, str]], path: str) -> None:
    from matplotlib.figure import Figure

    positions, forces, verdicts = map(np.array, zip(*log, strict=True))
    figure, time = Figure(figsize=(7, 4), layout="constrained"), STEP * np.arange(len(log))
    above, below = figure.subplots(2, sharex=True)
    above.plot(time, positions)
    above.axhline(WALL, color="k", ls="--", label="wall")
    failed = verdicts == "infeasible"
    above.plot(time[failed], positions[failed], "r.", label="proved infeasible")
    above.set(ylabel="position")
    above.legend()
    below.step(time, forces, where="post")
    below.set(ylabel="force", xlabel="seconds")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    steps = simulate()
    print(f"final position {steps[-1][0]:.3f}, last step {steps[-1][2]}")
    if sys.argv[1:]:
        plot(steps, sys.argv[1])
