"""Fits a line by gradient descent. It has a bug: `twinopt check examples/descent.py` finds it."""

import numpy as np

hours = np.array([0.5, 1.0, 1.5, 2.0, 2.5, 3.0])
score = np.array([2.1, 2.9, 4.2, 4.8, 6.1, 7.0])


def cost(slope, offset):
    return np.mean((slope * hours + offset - score) ** 2) + 0.1 * slope**2


def gradient(slope, offset):
    error = slope * hours + offset - score
    return 2 * np.mean(error * hours) + 0.1 * slope, 2 * np.mean(error)


slope = offset = 0.0
for _ in range(2000):
    by_slope, by_offset = gradient(slope, offset)
    slope, offset = slope - 0.1 * by_slope, offset - 0.1 * by_offset
print(slope, offset, cost(slope, offset))
