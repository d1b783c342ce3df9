"""Names that every solver's reader accepts, and the comments that lead back to the user's own."""

import re
from collections.abc import Iterable

_WRITTEN_BY = "Written by hqp-wrap, model format "
HEADER, INTEGER_HEADER, CONE_HEADER = (f"{_WRITTEN_BY}{version}" for version in (2, 3, 4))
# Some reader takes each of these for a keyword, a number or a comment.
_RESERVED = re.compile(
    r"(inf|nan|[\d.,$]|e[\d+-]).*|e|min(imi[sz]e|imum)?|max(imi[sz]e|imum)?|s\.?t\.?|subject|such|"
    r"bounds?|free|gen(erals?|cons)?|int(egers?)?|bin(ary|aries)?|semis?|sos\d?|end(ata)?|lazy|user|"
    r"obj(sense?|name)?|rhs|bnd|name|rows|columns|ranges|quadobj|[qc]section|qc?matrix|sets|marker|"
    r"indicators|(delayed|model|user)(rows|cuts)|lazycons|pwl(obj|nam|con)?|scenarios?|no_rows",
    re.I,
)
_LONGEST_NAME, _LONGEST_COMMENT = 80, 240  # CLP's limit is 100, and GLPK's 255
_RENAMED = re.compile(r"^[\\*] The (variable|row) (\S+) stands for (.+)$", re.M)


def legal(names: Iterable[str], kind: str, comments: list[str]) -> list[str]:
    """Distinct names. Square brackets become round, and any other change is noted."""
    chosen: dict[str, int] = {}
    for name in names:
        rounded = name.replace("[", "(").replace("]", ")")
        base = re.sub(r"[^\w.(),#$%&@!?{}~]", "_", rounded, flags=re.ASCII)[:_LONGEST_NAME]
        choice = base = f"_{base}" if not base or _RESERVED.fullmatch(base) else base
        while choice in chosen:
            chosen[base] += 1
            choice = f"{base}_{chosen[base]}"
        chosen[choice] = 1
        if choice != rounded:
            comments.append(f"The {kind} {choice} stands for {name}"[:_LONGEST_COMMENT])
    return list(chosen)


def restore(text: str, variables: list[str], rows: list[str]) -> None:
    """Put the user's names back, in a file that this package wrote."""
    if text.startswith((HEADER, INTEGER_HEADER, CONE_HEADER), 2) and " stands for " in text:
        found = {(kind, written): name for kind, written, name in _RENAMED.findall(text)}
        for kind, names in (("variable", variables), ("row", rows)) if found else ():
            names[:] = [found.get((kind, name), name) for name in names]
