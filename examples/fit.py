"""Your script, unedited: twinopt check examples/fit.py"""

import numpy as np
from scipy.optimize import minimize

t = np.arange(0, 301, 10.0)
measured = 0.4 + 1.9 * np.exp(-0.013 * t) - 1.5 * np.exp(-0.022 * t) + 0.002 * np.sin(7 * t)


def misfit(p):
    return np.sum((p[0] + p[1] * np.exp(-p[3] * t) + p[2] * np.exp(-p[4] * t) - measured) ** 2)


fit = minimize(misfit, [0.5, 1.5, -1, 0.01, 0.02], method="L-BFGS-B")
print(fit.success, fit.x)
