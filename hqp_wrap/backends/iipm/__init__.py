"""The infeasible interior-point method of Section 4, as written and made practical."""

from .method import Iipm

__all__ = ["Iipm"]
