"""Small models with answers worked out by hand, and backends that misbehave."""

import os
import signal
import time
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import hqp_wrap
from hqp_wrap.backends import registry
from hqp_wrap.model.blocks import Blocks

ROOT = Path(__file__).parent.parent
DISPATCH = ROOT / "examples" / "dispatch.lp"
BACKENDS = list(registry.TABLE)
seeds = st.integers(0, 10**6)

# maximise 10 + 4x + 6y − x² − y² with 1 ≤ x + y ≤ 3 and x ≥ y: 20.5 at (1.5, 1.5)
MPS = """NAME          BLEND
OBJSENSE
    MAX
ROWS
 N  profit
 L  total
 G  order
COLUMNS
    x         profit             4.0   total              1.0
    x         order              1.0
    y         profit             6.0   total              1.0
    y         order             -1.0
RHS
    rhs       total              3.0   profit           -10.0
RANGES
    rng       total              2.0
BOUNDS
 UP bnd       x                  8.0
QUADOBJ
    x         x                 -2.0
    y         y                 -2.0
ENDATA
"""
LP = """Maximize
 profit: 4 x + 6 y + [ - 2 x^2 - 2 y^2 ] / 2 + 10
Subject To
 total: x + y <= 3
 order: x - y >= 0
Bounds
 x <= 8
End
"""
OPTIMUM = 20.5
INFEASIBLE_MPS = MPS.replace(" UP bnd       x                  8.0", " UP bnd x 0.25")


def feasible():
    """The optimum is (0.25, 0.75), with z = 0.75."""
    return hqp_wrap.Problem(np.eye(2), [-1, -1.5], [[1, 1]], [1], lb=0)


def infeasible():
    return hqp_wrap.Problem(np.eye(2), [-1, -1.5], [[1, 1]], [1], lb=1)


class Scripted:
    """A backend that does whatever `action(problem, request)` does."""

    def __init__(self, action, name="scripted"):
        self.action, self.name, self.calls = action, name, []

    def solve(self, problem, request):
        self.calls.append((problem, request))
        return self.action(problem, request)


def bare(backend, problem, request):
    return registry.factory(backend)().solve(Blocks.of(problem), request)


def with_piqp(problem, request):
    return bare("piqp", problem, request)


def segfault(problem, request):
    os.kill(os.getpid(), signal.SIGSEGV)


def hang(problem, request):
    time.sleep(600)


def lie(problem, request):
    return hqp_wrap.Answer("infeasible", np.full(problem.q.size, -99.0), z=np.ones(problem.h.size))
