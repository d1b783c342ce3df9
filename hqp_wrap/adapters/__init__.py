"""Other people's models as Problems. A tool is imported only when its model is passed.

Each adapter lists what it understands. Anything else is named in an error or a warning.
"""

import os
from importlib import import_module
from typing import Any

from ..errors import ProblemError
from ..files import read
from ..problem import BLOCKS, Problem, relaxed, snapshot

# By the package and name of the model's class, or of one that it derives from.
_MODELS = {
    ("cvxpy", "Problem"),
    ("pyomo", "BlockData"),
    ("pyomo", "_BlockData"),
    ("pulp", "LpProblem"),
    ("linopy", "Model"),
    ("highspy", "_Highs"),
    ("highspy", "HighsModel"),
    ("highspy", "HighsLp"),
}


def as_problem(model: Any, *, relax_integers: bool = False) -> Problem:
    """A path, or a model of cvxpy, Pyomo, PuLP, linopy, highspy or qpsolvers, as a Problem.

    The model is not changed, and a Problem is copied. Names are the tool's own, and the members of
    a conflict have the tool's objects as their `source`. Whatever a QP cannot hold is refused by
    name.
    """
    if tool := tool_of(model):
        problem: Problem = import_module(f"{__package__}.from_{tool}").convert(model)
    elif isinstance(model, str | os.PathLike):
        problem = read(model)
    elif all(hasattr(model, block) for block in BLOCKS):
        problem = snapshot(model)
    else:
        raise ProblemError(
            "expected a Problem, a path, or a model of cvxpy, Pyomo, PuLP, linopy, highspy or "
            f"qpsolvers, got {type(model).__module__}.{type(model).__name__}"
        )
    return relaxed(problem) if relax_integers else problem


def as_constraints(model: Any) -> Problem:
    """The same; but a model that is no QP loses its objective, and its nonlinear constraints."""
    try:
        return as_problem(model)
    except ProblemError:
        if (tool := tool_of(model)) is None:
            raise
    problem: Problem = import_module(f"{__package__}.from_{tool}").convert(model, linear_part=True)
    return problem


def is_model(value: Any) -> bool:
    if hasattr(type(value), "unpack") or isinstance(value, str | os.PathLike):
        return True
    return not hasattr(value, "ndim") and tool_of(value) is not None


def tool_of(model: Any) -> str | None:
    classes = ((cls.__module__.partition(".")[0], cls.__name__) for cls in type(model).__mro__)
    return next((package for package, name in classes if (package, name) in _MODELS), None)
