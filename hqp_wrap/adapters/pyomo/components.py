"""What a Pyomo model is made of, and what that is called: in pyomo.environ and in pyomo.kernel."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component_namer import index_repr
from pyomo.core.kernel.base import ICategorizedObject

from ..assembly import Unread

_CONVERTED = {"Block", "Var", "Constraint", "Objective"}
_CONVERTED |= {"IBlock", "IVariable", "IConstraint", "IObjective"}
# These restrict nothing by themselves.
_HARMLESS = {
    *("Set", "SetOf", "RangeSet", "Param", "Expression", "Suffix", "BuildAction", "BuildCheck"),
    *(
        "Port",
        "Connector",
        "ExternalFunction",
        "BooleanVar",
        "IParameter",
        "IExpression",
        "ISuffix",
    ),
}
_ORDERED_SETS = "sosno"  # a suffix of this name declares them
_ADVICE = "; deactivate it, or apply the Pyomo transformation that turns it into constraints"


def is_kernel(item: Any) -> bool:
    return isinstance(item, ICategorizedObject)


def active(model: Any, kind: Any) -> list[Any]:
    """The active elements of a kind, which is named as in pyomo.environ."""
    if is_kernel(model):
        import pyomo.kernel  # noqa: F401  (it gives its blocks the method)
    return list(model.component_data_objects(kind, active=True))


def unknown_components(model: Any, unread: Unread) -> None:
    kinds = sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__)
    for kind in (kind for kind in kinds if kind.__name__ not in _CONVERTED | _HARMLESS):
        for component in model.components(kind) if is_kernel(model) else ():
            unread.add(type(component).__name__, component.name)
        for component in () if is_kernel(model) else model.component_objects(kind, active=True):
            is_discretised = bool(getattr(component, "get_discretization_info", dict)())
            is_empty = component.is_indexed() and not any(
                getattr(element, "active", True) for element in component.values()
            )
            if not (is_discretised or is_empty):
                unread.add(kind.__name__, component.name, _ADVICE)
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.local_name == _ORDERED_SETS and len(suffix):
            unread.add("special ordered set of", suffix.name)


def unfinished_expressions(model: Any) -> set[int]:
    """The ids of the Integrals that are not discretised yet, anywhere in the model.

    Until then each is a sum over only the ends of its interval, which is not what was written.
    """
    if is_kernel(model):
        return set()
    whole = model.model()
    kinds = [kind for kind in whole.collect_ctypes() if kind.__name__ == "Integral"]
    return {id(element) for kind in kinds for element in whole.component_data_objects(kind)}


def first_used(expression: Any, elements: set[int]) -> Any:
    """One of these named expressions that this one uses, however deep inside; or None."""
    pending = [expression]
    while pending:
        node = pending.pop()
        if id(node) in elements:
            return node
        if hasattr(node, "is_expression_type") and node.is_expression_type():
            pending += node.args
    return None


def names_of(elements: list[Any]) -> Iterator[str]:
    """What `name` gives, without its search up the blocks for each element."""
    parent, prefix = None, ""
    for element in elements:
        if is_kernel(element) or (index := element.index()) is None:
            yield element.name or type(element).__name__
            continue
        if element.parent_component() is not parent:
            parent = element.parent_component()
            prefix = parent.name
        yield f"{prefix}[{index}]" if type(index) is int else prefix + index_repr(index)


def parts_of(item: Any) -> Any:
    """The elements of an indexed component, a container or a block."""
    if is_kernel(item):
        return item.components(active=None) if hasattr(item, "components") else [item]
    if not type(item).__module__.startswith("pyomo") and not isinstance(item, pyo.Block):
        return None
    if hasattr(item, "component_data_objects"):
        return item.component_data_objects((pyo.Constraint, pyo.Var))
    return item.values() if hasattr(item, "values") else [item] if hasattr(item, "ctype") else None
