"""Is this gradient right, and if not, what is the bug?"""

from .check import check_gradient
from .result import GradientCheck

__all__ = ["GradientCheck", "check_gradient"]
