import struct

import numpy as np
import pytest

from twinopt.models import ModelError, solve
from twinopt.models.reading.read import read

# Minimize (x − 3)² + y over y ≥ 1 and x + y ≤ 3.5, with a suffix and with both short kinds of constant.
OBJECTIVE = [("O", "ii", 0, 0), ("o", "i", 5), ("o", "i", 0), ("v", "i", 0), ("s", "h", -3), ("l", "i", 2)]
GRADIENT = [("G", "ii", 0, 2), ("", "id", 0, 0), ("", "id", 1, 1)]
LIMITS = [("x", "i", 1), ("", "id", 0, 0.5), ("b", ""), ("3", ""), ("2", "d", 1), ("k", "i", 1), ("", "i", 1)]
ROW = [("C", "i", 0), ("n", "d", 0), ("J", "ii", 0, 2), ("", "id", 0, 1), ("", "id", 1, 1), ("r", "")]


def written(order, arith, objective=True):
    header = f" 2 1 {int(objective)} 0 0\n 0 1\n 0 0\n 0 1 0\n"
    header += f" 0 0 {arith} 1\n 0 0 0 0 0\n 2 {2 * objective}\n 0 0\n 0 0 0 0 0\n"
    records = [*ROW, ("1" if objective else "4", "d", 3.5), *LIMITS, *(OBJECTIVE + GRADIENT) * objective]
    if order is None:
        return (
            f"g3 1 1 0\n{header}".encode()
            + "".join(
                f"{key}{' ' * key.isdigit()}{' '.join(map(str, values))}\n" for key, _, *values in records
            ).encode()
        )
    suffix = b"S" + struct.pack(f"{order}iii", 0, 1, 4) + b"hint" + struct.pack(f"{order}ii", 0, 7)
    body = b"".join(key.encode() + struct.pack(order + kinds, *values) for key, kinds, *values in records)
    return f"b3 1 1 0\n{header}".encode() + suffix + body


@pytest.mark.parametrize(("order", "arith"), [(None, 0), ("<", 1), (">", 2), ("<", 0), (">", 0)])
def test_text_and_both_byte_orders_give_one_model(order, arith, tmp_path):
    (path := tmp_path / "m.nl").write_bytes(written(order, arith))
    found = solve(path)
    assert (found.objective, *found.x) == pytest.approx([1.25, 2.5, 1]) and read(path).x0.tolist() == [0.5, 0]


def test_every_truncation_of_a_binary_file_is_refused(tmp_path):
    whole = written("<", 1)
    for size in range(len(whole)):
        (path := tmp_path / "m.nl").write_bytes(whole[:size])
        with pytest.raises(ModelError):
            read(path)


@pytest.mark.parametrize("order", [None, "<"])
def test_equations_without_an_objective_are_solved(order, tmp_path):
    (path := tmp_path / "m.nl").write_bytes(written(order, 1, objective=False))
    found = solve(path)
    assert (found.status, found.objective, np.sum(found.x)) == ("optimal", 0, pytest.approx(3.5))
