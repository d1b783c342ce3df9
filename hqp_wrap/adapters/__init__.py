"""Other people's models as Problems. A tool is imported only when its model is passed."""

from importlib import import_module
from typing import Any

from ..errors import ProblemError
from ..problem import BLOCKS, Problem, snapshot

# By the package and name of the model's class, or of one that it derives from.
_MODULES = {
    ("cvxpy", "Problem"): "from_cvxpy",
    ("pyomo", "BlockData"): "from_pyomo",
    ("pyomo", "_BlockData"): "from_pyomo",
    ("pulp", "LpProblem"): "from_pulp",
    ("linopy", "Model"): "from_linopy",
    ("highspy", "_Highs"): "from_highspy",
    ("highspy", "HighsModel"): "from_highspy",
    ("highspy", "HighsLp"): "from_highspy",
}


def as_problem(model: Any, *, relax_integers: bool = False) -> Problem:
    """A model of cvxpy, Pyomo, PuLP, linopy, highspy or qpsolvers as a Problem; or a copy of one.

    The model is not changed. Names are the tool's own, and the members of a conflict have the
    tool's objects as their `source`. Whatever a QP cannot hold is refused by name.
    """
    if module := _module_for(model):
        problem: Problem = import_module(f"{__package__}.{module}").convert(model, relax_integers)
        return problem
    if all(hasattr(model, block) for block in BLOCKS):
        return snapshot(model)
    raise ProblemError(
        "expected a Problem, or a model of cvxpy, Pyomo, PuLP, linopy, highspy or qpsolvers, got "
        f"{type(model).__module__}.{type(model).__name__}; hqp_wrap.read(path) reads a file"
    )


def is_model(value: Any) -> bool:
    return bool(_module_for(value)) or isinstance(value, str) or hasattr(type(value), "unpack")


def _module_for(model: Any) -> str | None:
    classes = ((cls.__module__.partition(".")[0], cls.__name__) for cls in type(model).__mro__)
    return next(filter(None, map(_MODULES.get, classes)), None)
