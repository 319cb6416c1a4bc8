"""Finite element matrices by Gauss quadrature: basis functions sampled at two points per element and direction."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..result import Array, Matrix


class Basis(NamedTuple):
    """Row q of `value` and `slope` has the hat functions and their derivatives at points[q]."""

    points: Array
    weights: Array
    value: Matrix
    slope: Matrix


def sample(nodes: Array, points: Array) -> tuple[Matrix, Matrix]:
    """The hat functions and their derivatives at these points."""
    element = np.clip(np.searchsorted(nodes, points) - 1, 0, nodes.size - 2)
    h = nodes[element + 1] - nodes[element]
    share = (points - nodes[element]) / h
    where, shape = (np.tile(np.arange(points.size), 2), np.r_[element, element + 1]), (points.size, nodes.size)
    return sparse.csr_array((np.r_[1 - share, share], where), shape), sparse.csr_array(
        (np.r_[-1 / h, 1 / h], where), shape
    )


def basis(nodes: Array) -> Basis:
    h = np.diff(nodes)
    points = (nodes[:-1, None] + h[:, None] * (0.5 + np.array([-0.5, 0.5]) / np.sqrt(3))).ravel()
    return Basis(points, np.repeat(h / 2, 2), *sample(nodes, points))


def integral(test: Matrix, weights: Array, trial: Matrix) -> Matrix:
    """∫ testᵢ·trialⱼ."""
    return sparse.csr_array(test.T @ sparse.diags_array(weights) @ trial)
