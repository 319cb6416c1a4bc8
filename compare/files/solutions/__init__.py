"""A point from a file, as people save them."""

from .formats import read_array, read_solution, read_vector

__all__ = ["read_array", "read_solution", "read_vector"]
