"""A point from a file, as people save them."""

from .formats import read_solution

__all__ = ["read_solution"]
