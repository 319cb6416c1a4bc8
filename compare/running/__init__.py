"""Runs solvers on problems, in this process, in worker processes or on a cluster."""
