"""What cones cost over bare Clarabel, and how near the edge a verdict is still proved."""

from collections.abc import Callable
from functools import partial
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
import scipy.sparse as sp
import scs

import hqp_wrap

from .common import Output, geometric_mean, parser, timed

PASSES, MARGINS = 7, 10.0 ** -np.arange(1, 7)


def fund(limit: Any, size: int) -> tuple[Any, dict]:
    """A floor on one sector, against a ceiling on the variance."""
    rng, n = np.random.default_rng(1), 20 * size
    in_sector = np.arange(n) % 4 == 0
    factors = np.vstack([np.full(n, 0.1), 0.3 * in_sector, rng.normal(0, 0.05, (3, n))])
    covariance, w = factors.T @ factors + np.diag(rng.uniform(0.01, 0.05, n)), cp.Variable(n)
    rules = {"invested": cp.sum(w) == 1, "long": w >= 0, "floor": in_sector @ w >= 0.6}
    rules |= {"variance": cp.quad_form(w, covariance) <= limit, "drift": cp.norm(w - 1 / n) <= 1}
    return cp.Maximize(rng.uniform(0, 0.1, n) @ w), rules


def grip(limit: Any, size: int) -> tuple[Any, dict]:
    """Contacts with friction share a squeeze of at most `limit`, and must hold a load."""
    forces = cp.Variable((4 * size, 3))
    rules = {f"contact {k}": cp.norm(f[1:]) <= 0.6 * f[0] for k, f in enumerate(forces)}
    rules |= {"load": cp.sum(forces[:, 1:], axis=0) == [30, 40], "motors": forces[:, 0] <= 80}
    return cp.Minimize(cp.sum_squares(forces)), rules | {"squeeze": cp.sum(forces[:, 0]) <= limit}


def descent(limit: Any, size: int) -> tuple[Any, dict]:
    """A rocket with a limit on its thrust comes to rest on a pad, from within a cone."""
    steps = 20 * size
    dt, (place, speed, thrust) = 30 / steps, (cp.Variable((steps + k, 3)) for k in (1, 1, 0))
    weight = np.outer(np.ones(steps), [0, 0, 1.6])
    rules = {
        "from": cp.hstack([place[0], speed[0]]) == [300, -200, 2000, 5, 0, -90],
        "to": cp.hstack([place[-1], speed[-1]]) == 0,
        "moving": cp.diff(place) == dt / 2 * (speed[1:] + speed[:-1]),
        "braking": cp.diff(speed) == dt * (thrust - weight),
        "engine": cp.norm(thrust, axis=1) <= limit,
        "approach": cp.norm(place[:-1, :2], axis=1) <= 3 * place[:-1, 2],
    }
    return cp.Minimize(dt * cp.sum(cp.norm(thrust, axis=1))), rules


def parking(limit: Any, size: int) -> tuple[Any, dict]:
    """A cart with a limit on its force must end within an ellipse."""
    steps = 10 * size
    state, force = cp.Variable((steps + 1, 2)), cp.Variable(steps)
    rules = {
        "from": state[0] == [0, 2],
        "moving": cp.diff(state) == cp.vstack([state[:-1, 1], force]).T / steps,
        "motor": cp.abs(force) <= limit,
        "track": state[:, 0] <= 10,
        "goal": cp.quad_form(state[-1], np.array([[1, 0.3], [0.3, 2]])) <= 0.5,
    }
    return cp.Minimize(cp.sum_squares(state) + cp.sum_squares(force)), rules


def model_of(build: Callable, limit: float, size: int) -> tuple[Any, dict]:
    goal, rules = build(limit, size)
    return cp.Problem(goal, list(rules.values())), rules


def edge(build: Callable, size: int) -> float:
    """The least limit that leaves a point."""
    _, rules = build(limit := cp.Variable(), size)
    tight = dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), 1e-10)
    return cp.Problem(cp.Minimize(limit), list(rules.values())).solve(solver="CLARABEL", **tight)


def bare(problem: hqp_wrap.Problem, solver: str) -> Callable[[], hqp_wrap.Result]:
    """The solver with its own settings, on the same rows. A quadratic limit is cvxpy's cone."""
    blocks, sides, sizes, ways = [problem.A, problem.G], [problem.b, problem.h], [], []
    for cone in problem.cones:
        way = sp.identity(1 + cone.d.size, format="csr")
        way = sp.vstack([way[0] / 2, way[0] / 2, way[1:]]) if cone.is_squared else way
        offsets = np.pad([0.5, -0.5], (0, cone.d.size)) if cone.is_squared else 0
        blocks.append(way @ -sp.vstack([sp.csr_matrix(cone.e), cone.C]))
        sides.append(way @ np.append(cone.f, cone.d) + offsets)
        sizes.append(way.shape[0])
        ways.append(way)
    P, M, side = sp.triu(problem.P, format="csc"), sp.vstack(blocks, "csc"), np.concatenate(sides)
    m, p, back = problem.b.size, problem.h.size, sp.block_diag(ways).T.tocsr()

    def call() -> hqp_wrap.Result:
        if solver == "SCS":
            data = {"P": P, "c": problem.q, "A": M, "b": side}
            found = scs.solve(data, {"z": m, "l": p, "q": sizes}, verbose=False)
            return found["info"]["status"], found["x"], found["y"]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        cones = [clarabel.ZeroConeT(m), clarabel.NonnegativeConeT(p)]
        cones += map(clarabel.SecondOrderConeT, sizes)
        found = clarabel.DefaultSolver(P, problem.q, M, side, cones, settings).solve()
        return str(found.status), found.x, found.z

    def as_result() -> hqp_wrap.Result:
        status, x, multipliers = call()
        y, z, on_cones = np.split(np.array(multipliers), [m, m + p])
        if "infeasible" in status.lower():
            proof = hqp_wrap.Certificate(y, z, None, z_cone=back @ on_cones)
            return hqp_wrap.Result("infeasible", certificate=proof)
        return hqp_wrap.Result("optimal", x=np.array(x), y=y, z=z, z_cone=back @ on_cones)

    call.as_result = as_result
    return call


def costs(name: str, model: Any, rules: dict) -> dict:
    problem = hqp_wrap.as_problem(model)
    calls = [bare(problem, "Clarabel"), partial(hqp_wrap.solve, problem)]
    status = hqp_wrap.solve(problem).status
    if status == "infeasible":
        calls.append(partial(hqp_wrap.conflict, problem, groups=rules))
        assert calls[-1]().irreducible
    base, *ours = np.min([[timed(call)[0] for call in calls] for _ in range(PASSES)], axis=0)
    ratios = dict(zip(("verdict", "conflict"), [*(ours / base), None], strict=False))
    return {"model": name, "status": str(status), "bare": base} | ratios


def proved(model: Any, truth: str) -> dict[str, bool]:
    problem = hqp_wrap.as_problem(model)
    answers = {name: bare(problem, name).as_result() for name in ("Clarabel", "SCS")}
    answers |= {"ours": hqp_wrap.solve(problem), "HQP": hqp_wrap.solve(problem, method="hqp")}
    answers["ours, SCS"] = hqp_wrap.solve(problem, backend="scs", time_limit=2)
    return {k: a.status == truth and bool(hqp_wrap.verify(problem, a)) for k, a in answers.items()}


def main() -> None:
    output, rows, counts = Output(parser(__doc__).parse_args()), [], {m: [] for m in MARGINS}
    for build in (fund, grip, descent, parking):
        for size in (1, 10):
            least = edge(build, size)
            for factor in (1.5, 0.7):
                row = costs(build.__name__, *model_of(build, factor * least, size))
                rows.append(row | {"size": size})
            for margin in MARGINS:
                for sign, truth in ((1, "optimal"), (-1, "infeasible")):
                    model, _ = model_of(build, least * (1 + sign * margin), size)
                    counts[margin].append(proved(model, truth))
    output.rows("curved", rows)
    table = []
    for work in ("verdict", "conflict"):
        ratios = [[r[work] for r in rows if r["size"] == size and r[work]] for size in (1, 10)]
        table.append([f"A {work}", *(f"{geometric_mean(r):.1f}; {max(r):.1f}" for r in ratios)])
    output.table(
        "curved", ["Over bare Clarabel: mean; worst", "Small", "Ten times as large"], table
    )
    header = ["Margin", "Bare Clarabel", "Bare SCS", "`solve`", '`method="hqp"`', '`backend="scs"`']
    table = [[f"{m:.0e}", *np.sum([list(c.values()) for c in counts[m]], axis=0)] for m in MARGINS]
    output.table("curved-margins", header, table)


if __name__ == "__main__":
    main()
