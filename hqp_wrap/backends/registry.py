"""The table of backends: where each one lives, and how to install it."""

import importlib
from collections.abc import Callable
from contextlib import suppress
from difflib import get_close_matches
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import MissingPackageError, UnknownBackendError, install_command
from .silence import silently

DEFAULT = "piqp"
# These look at the clock, or take a bounded number of factorisations. Others can take any time.
PREDICTABLE = (
    "piqp",
    "osqp",
    "iipm",
    "ipopt",
    "ipopt-mehrotra",
    "clarabel",
    "scs",
    "highs",
    "daqp",
)
OURS = "hqp_"  # before a name that we have registered with qpsolvers
WITH_CONES = ("clarabel", "scs")
ACTIVE_SET = ("daqp", "quadprog")
# A first-order solver that shows no iterates must be told beforehand how many it may make.
ITERATION_OPTIONS = {"scs": "max_iters"}


class Entry(NamedTuple):
    module: str
    cls: str
    package: str
    extra: str | None = None


TABLE = {
    "piqp": Entry("piqp", "Piqp", "piqp"),
    "osqp": Entry("osqp", "Osqp", "osqp"),
    "iipm": Entry("iipm", "Iipm", "qdldl"),
    "highs": Entry("highs", "Highs", "highspy"),
    "ipopt": Entry("ipopt", "Ipopt", "cyipopt", "ipopt-wheels"),
    "ipopt-mehrotra": Entry("ipopt", "IpoptMehrotra", "cyipopt", "ipopt-wheels"),
    "clarabel": Entry("clarabel", "Clarabel", "clarabel"),
    "daqp": Entry("daqp", "Daqp", "daqp", "solvers"),
    "scs": Entry("scs", "Scs", "scs", "solvers"),
    "proxqp": Entry("qpsolvers", "ThroughQpsolvers", "proxsuite", "solvers"),
    "quadprog": Entry("quadprog", "Quadprog", "quadprog", "solvers"),
}


def is_installed(name: str) -> bool:
    return find_spec(TABLE[name].package) is not None


def is_usable(name: str) -> bool:
    """A package can be installed, and yet fail to load."""
    try:
        return is_installed(name) and bool(factory(name))
    except MissingPackageError:
        return False


def installed() -> list[str]:
    return [name for name in TABLE if is_installed(name)] + list(_others_in_qpsolvers())


def version(name: str) -> str:
    """Of the package behind an installed backend."""
    from importlib import metadata

    package = TABLE[name].package if name in TABLE else name
    for distribution in (package, f"{package}-wheels"):
        with suppress(metadata.PackageNotFoundError):
            return f"{distribution} {metadata.version(distribution)}"
    return package


def how_to_install(name: str) -> str:
    entry = TABLE[name]
    return install_command(entry.extra) if entry.extra else f"pip install {entry.package}"


@cache
def factory(name: str) -> Callable[[], Any]:
    """What makes a fresh backend of this name. Imports the solver."""
    if name in TABLE:
        entry = TABLE[name]
    elif name in _others_in_qpsolvers():
        entry = Entry("qpsolvers", "ThroughQpsolvers", "qpsolvers")
    else:
        from qpsolvers.solvers import __file__ as folder

        advice = "".join(
            f". Did you mean {near!r}?"
            for near in get_close_matches(name.lower(), [*TABLE, *installed()], 1, 0.7)
        )
        if name.isidentifier() and Path(folder).with_name(f"{name}_.py").exists():
            advice = f'. It is a solver of qpsolvers: pip install "qpsolvers[{name}]"'
        raise UnknownBackendError(
            f"backend {name!r} is unknown or not installed; the installed ones are "
            f"{', '.join(installed())}{advice}"
        )
    try:
        _import_silently(entry.package)
        cls = getattr(_import_silently(f"{__package__}.{entry.module}"), entry.cls)
    except ImportError as error:
        hint = f"; install it with {how_to_install(name)}" if name in TABLE else ""
        raise MissingPackageError(f"backend {name!r} cannot be imported ({error}){hint}") from error
    return partial(cls, name) if entry.module == "qpsolvers" else cls


@cache
def _others_in_qpsolvers() -> tuple[str, ...]:
    names = _import_silently("qpsolvers").available_solvers
    return tuple(name for name in names if name not in TABLE and not name.startswith(OURS))


def _import_silently(module: str) -> Any:
    return silently(partial(importlib.import_module, module))
