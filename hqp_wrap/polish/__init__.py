"""Turn nearly right answers into ones that can pass the checks. Each step only proposes."""

from .cones import polished_certificates, polished_rays
from .solution import polished_solutions, sharpened

__all__ = ["polished_certificates", "polished_rays", "polished_solutions", "sharpened"]
