"""Telling MPS from LP, by the first words."""

import re

import numpy as np

from ..errors import ProblemError
from . import lp, mps, names
from .draft import Draft

_FIRST_LINE = re.compile(r"^[^\S\n]*([^\s*\\].*)", re.M)
_LP = re.compile(r"(min|max)(imi[sz]e|imum)?\b", re.I)
_MPS = re.compile(r"(NAME|ROWS|OBJSENSE?|OBJNAME)\b", re.I)
_LP_SOLVE = re.compile(r"/\*|//|(min|max)\w*\s*:", re.I)


def parse(text: str, notes: list[str]) -> Draft:
    draft = _in_its_format(text, notes)
    names.restore(text, draft.names, draft.row_names)
    return draft


def _in_its_format(text: str, notes: list[str]) -> Draft:
    first = found[1] if (found := _FIRST_LINE.search(text)) else ""
    if _LP_SOLVE.match(first) and re.search(r";[^\S\n]*$", text, re.M):
        raise ProblemError(
            "this is lp_solve's own LP format, which is not supported; convert it with "
            "lp_solve -parse -wfmps model.mps"
        )
    with np.errstate(all="ignore"):  # what overflows is refused as infinite
        if _LP.match(first):
            return lp.parse(text, notes)
        if _MPS.match(first) or re.search(r"^[^\S\n]*COLUMNS[^\S\n]*$", text, re.I | re.M):
            return mps.parse(text, notes)
    if found and re.search(r"^[^\S\n]*(min|max)(imi[sz]e)?\b", text, re.I | re.M):
        return lp.parse(text, notes)  # to name the line that is in the way
    raise ProblemError("the file is not an MPS, QPS, LP, .mat or .npz model")
