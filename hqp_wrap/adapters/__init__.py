"""Other people's models as Problems. A tool is imported only when its model is passed.

Each adapter lists what it understands. Anything else is named in an error or a warning.
"""

import os
from importlib import import_module
from types import ModuleType
from typing import Any

from ..deadline import Deadline
from ..errors import ProblemError
from ..files.reader import read_with
from ..problem import BLOCKS, Problem, relaxed, snapshot
from ..stopping.factoring import factoriser

# By the package and name of the model's class, or of one that it derives from.
_MODELS = {
    ("cvxpy", "Problem"),
    ("pyomo", "BlockData"),
    ("pyomo", "_BlockData"),
    ("pyomo", "IBlock"),
    ("casadi", "Opti"),
    ("pulp", "LpProblem"),
    ("linopy", "Model"),
    ("highspy", "_Highs"),
    ("highspy", "HighsModel"),
    ("highspy", "HighsLp"),
}
_TOOLS = "cvxpy, Pyomo, CasADi, PuLP, linopy, highspy"
# For the tools that we do not read, the line that writes a file that we do.
_EXPORTS = {
    "pyscipopt": 'model.writeProblem("model.lp")',
    "gurobipy": 'model.write("model.lp")',
    "docplex": 'model.export_as_lp("model.lp")',
    "mip": 'model.write("model.lp")',
    "ortools.linear_solver.pywraplp": 'model.WriteModelToMpsFile("model.mps", False, False)',
    "ortools.linear_solver.python": 'model.write_to_mps_file("model.mps")',
    "ortools.math_opt": (
        'open("model.mps", "w").write(mps_converter.model_proto_to_mps(model.export_model())), '
        "with mps_converter from ortools.math_opt.io.python"
    ),
}


def as_problem(model: Any, *, relax_integers: bool = False, at: Any = None) -> Problem:
    """A path, or a model of cvxpy, Pyomo, CasADi, PuLP, linopy, highspy or qpsolvers, as a Problem.

    The model is not changed, and a Problem is copied. Names are the tool's own, and the members of
    a conflict have the tool's objects as their `source`. Whatever a Problem cannot hold is refused
    by name. `at` linearises an Opti at `opti.debug`, at a solution, or at values of `opti.x`.
    """
    if at is not None:
        if tool_of(model) != "casadi":
            raise ProblemError(f"at is for a CasADi Opti, not for a {type(model).__name__}")
        problem: Problem = adapter("casadi").convert(model, at=at)
    else:
        problem = converted(model)
    return relaxed(problem) if relax_integers else problem


def converted(model: Any, deadline: Deadline | None = None) -> Problem:
    """`as_problem` for a call with a time limit, which must go on to keep the same `deadline`."""
    if tool := tool_of(model):
        return _from_tool(tool, model, False, deadline)
    if isinstance(model, str | os.PathLike):
        return read_with(model, factoriser(deadline))
    if all(hasattr(model, block) for block in BLOCKS):
        return snapshot(model)
    raise ProblemError(
        f"expected a Problem, a path, or a model of {_TOOLS} or qpsolvers, got "
        f"{type(model).__module__}.{type(model).__name__}{_how_to_export(model)}"
    )


def as_constraints(model: Any, deadline: Deadline | None = None) -> Problem:
    """The same; but a model that is no Problem has its objective and more set aside."""
    if isinstance(model, str | os.PathLike):
        return read_with(model, factoriser(deadline), may_set_aside=True)
    try:
        return converted(model, deadline)
    except ProblemError:
        if (tool := tool_of(model)) is None:
            raise
    return _from_tool(tool, model, True, deadline)


def adapter(tool: str) -> ModuleType:
    """The module with the tool's `convert` and `write`. Importing it imports the tool."""
    return import_module(f"{__package__}.{tool}")


def _from_tool(tool: str, model: Any, linear_part: bool, deadline: Deadline | None) -> Problem:
    convert = adapter(tool).convert
    # Only Pyomo has quadratic rows that are ours to factor.
    keywords = {"deadline": deadline} if tool == "pyomo" else {}
    problem: Problem = convert(model, linear_part, **keywords)
    return problem


def _how_to_export(model: Any) -> str:
    for module in (f"{cls.__module__}." for cls in type(model).__mro__):
        for package, line in _EXPORTS.items():
            if module.startswith(f"{package}."):
                return f". Write it to a file, and pass that file's path: {line}"
    return ""


def is_model(value: Any) -> bool:
    if hasattr(type(value), "unpack") or isinstance(value, str | os.PathLike):
        return True
    return not hasattr(value, "ndim") and tool_of(value) is not None


def tool_of(model: Any) -> str | None:
    classes = ((cls.__module__.partition(".")[0], cls.__name__) for cls in type(model).__mro__)
    return next((package for package, name in classes if (package, name) in _MODELS), None)
