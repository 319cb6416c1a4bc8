"""CasADi functions called on NumPy arrays, without CasADi's own conversions."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

import numpy as np

from .result import Array, Matrix

SMALL = 120  # rows and columns together, up to which an array is faster than a sparse matrix
_SOLVERS = ("Interface", "Newton", "RungeKutta", "Collocation", "Sqpmethod")  # the classes of CasADi's solvers


def embeds_solver(function: Any) -> bool:
    return any(part.class_name().endswith(_SOLVERS) for part in function.find_functions())


@contextmanager
def silenced() -> Iterator[None]:
    """CasADi writes its warnings to Python's streams."""
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        yield


class Numeric:
    """Evaluates one output of a function into a buffer, and returns a copy of its nonzeros.

    With `triangle` the output is the upper triangle of a symmetric matrix.
    """

    def __init__(self, function: Any, output: int = 0, triangle: bool = False) -> None:
        self._triangle, self._embeds = triangle, embeds_solver(function)
        self._order: Matrix | None = None
        self._function, self._pattern = function, function.sparsity_out(output)
        self._buffer, self._evaluate = function.buffer()
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._output = np.zeros(self._pattern.nnz())
        for i, values in enumerate(self._inputs):
            if values.size:
                self._buffer.set_arg(i, values.data)
        if self._output.size:
            self._buffer.set_res(output, self._output.data)
        self._shape = self._pattern.shape
        self._indices: tuple[Array, Array] | None = None
        self._places: tuple[Array, Array] | None = None

    def __call__(self, *arguments: Any) -> Array:
        for values, argument in zip(self._inputs, arguments, strict=True):
            values[:] = argument
        if self._output.size:
            self._run()
        return self._output.copy()

    def _run(self) -> None:
        """A solver inside the function, such as an integrator, may fail at a trial point, which counts as NaN."""
        if not self._embeds:
            self._evaluate()
            return
        try:
            with silenced():
                self._evaluate()
            failed = self._buffer.ret()
        except RuntimeError as error:
            if "KeyboardInterrupt" in str(error):  # which is how CasADi passes on Ctrl-C
                raise KeyboardInterrupt from None
            failed = True
        if failed:
            self._output[:] = np.nan

    def _compressed(self) -> tuple[Array, Array]:
        if self._indices is None:
            self._indices = np.array(self._pattern.row(), np.int32), np.array(self._pattern.colind(), np.int32)
        return self._indices

    def structure(self) -> tuple[Array, Array]:
        """The row and the column of each nonzero."""
        rows, starts = self._compressed()
        return rows, np.repeat(np.arange(starts.size - 1, dtype=np.int32), np.diff(starts))

    def array(self, *arguments: Any) -> Array:
        """The output as a dense matrix."""
        if self._places is None:
            self._places = self.structure()
        (i, j), out = self._places, np.zeros(self._shape)
        out[i, j] = self(*arguments)
        if self._triangle:
            out[j, i] = out[i, j]
        return out

    def matrix(self, *arguments: Any) -> Matrix:
        """The output as a sparse matrix."""
        from scipy import sparse  # for the start-up time: a checked script only reads its models

        if self._order is None:
            self._order = self._positions()
        order = self._order
        return sparse.csr_array((self(*arguments)[order.data], order.indices.copy(), order.indptr.copy()), order.shape)

    def _positions(self) -> Matrix:
        """For each entry of the matrix, which of the output's nonzeros it is."""
        from scipy import sparse

        counted = sparse.csc_array((np.arange(1, self._output.size + 1), *self._compressed()), self._pattern.shape)
        order = sparse.csr_array(counted + sparse.triu(counted, 1).T if self._triangle else counted)
        order.sort_indices()
        order.data -= 1
        return order
