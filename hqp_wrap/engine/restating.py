"""Between a problem with cones and its restatement, on which its answers are found and checked."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from ..candidate import Candidate
from ..check import Point
from ..deadline import Deadline
from ..linalg.matrices import Vector
from .findings import Findings
from .prepared import Prepared
from .standard_cones import StandardCones

_Map = Callable[[Vector], Vector]


def as_given(found: Findings, problem: Prepared) -> Findings:
    """The same findings, in the variables and rows of the problem as it was given."""
    form = problem.restated
    if form is None:
        return found
    given = copy(found)
    if found.best is not None:
        given.best = found.best._replace(point=form.given_point(found.best.point))
    if found.feasible is not None:
        given.feasible = found.feasible._replace(point=form.given_point(found.feasible.point))
    if found.ray is not None:
        given.ray = form.given_zeros(found.ray)
    if found.certificate is not None:
        z = form.given_multipliers(found.certificate.z)
        z_box = form.given_zeros(found.certificate.z_box)
        given.certificate = replace(found.certificate, z=z, z_box=z_box)
    return given


def judged(problem: Prepared, candidate: Candidate, tol: float, deadline: Deadline) -> Findings:
    """What a candidate for the problem as it was given proves, once polished if need be.

    With cones, each z has the multipliers of their rows at its end. So have the findings, which
    are for the restatement.
    """
    found = Findings(tol)
    form = problem.restated
    if form is None:
        return found.prove(problem, candidate, deadline)
    candidate = _mapped(candidate, form.variables, form.multipliers)
    found.judge(problem, candidate)
    if not found.firm:
        standard = StandardCones(problem)
        candidate = _mapped(candidate, np.asarray, standard.rows.multipliers_of)
        found.polish(standard, candidate, deadline)
    return found


def _mapped(candidate: Candidate, of_x: _Map, of_z: _Map) -> Candidate:
    point, farkas, ray, goal = candidate
    if point is not None:
        point = Point(of_x(point.x), point.y, of_z(point.z), of_x(point.z_box))
    if farkas is not None:
        farkas = farkas[0], of_z(farkas[1])
    if ray is not None:
        ray = of_x(ray)
    return Candidate(point, farkas, ray, goal)
