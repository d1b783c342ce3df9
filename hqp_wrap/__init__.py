from .solver import solve, Solver
from .problem import Problem
from .errors import ProblemError
