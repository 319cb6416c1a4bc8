"""Linear finite elements on a line."""

import numpy as np

from ..linalg import Array, Matrix, tridiagonal


def _nodal(per_element: Array) -> Array:
    return np.asarray(np.convolve(per_element, [1.0, 1.0]))


def _lengths(nodes: Array, low: float, high: float) -> Array:
    middle = (nodes[:-1] + nodes[1:]) / 2
    return np.asarray(np.diff(nodes) * ((low < middle) & (middle < high)))


def mass(nodes: Array, low: float = -np.inf, high: float = np.inf) -> Matrix:
    """∫φᵢφⱼ over the elements between low and high."""
    h = _lengths(nodes, low, high)
    return tridiagonal(h / 6, _nodal(h / 3), h / 6)


def load(nodes: Array, low: float, high: float) -> Array:
    """∫φᵢ over the elements between low and high."""
    return _nodal(_lengths(nodes, low, high) / 2)


def stiffness(nodes: Array) -> Matrix:
    """∫φᵢ′φⱼ′."""
    k = 1 / np.diff(nodes)
    return tridiagonal(-k, _nodal(k), -k)


def convection(nodes: Array) -> Matrix:
    """∫φᵢφⱼ′."""
    diagonal = np.zeros(nodes.size)
    diagonal[[0, -1]] = -0.5, 0.5
    return tridiagonal(-0.5, diagonal, 0.5)
