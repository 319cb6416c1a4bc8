"""The verdict on a script's own loop: which of its functions it minimizes, where it ends, and why not at a minimum."""

from .finding import LoopFinding
from .judging import judge_loops

__all__ = ["LoopFinding", "judge_loops"]
