SOLVER = """
import numpy as np

def descend(grad, x0, beta2):
    x, mean = x0, 0
    for t in range(2000):
        mean = beta2 * mean + (1 - beta2) * grad(x)
        x = x - 0.1 * grad(x)
    return x

if __name__ == "__main__":
    descend(lambda x: x, np.ones(3), 0.999)
"""


def test_the_files_own_number_is_kept_where_it_is_also_one_of_our_guesses(cli, tmp_path):
    (tmp_path / "own.py").write_text(SOLVER)
    assert "beta2=0.999" in cli("verify", "own.py:descend", "tridiagonal", "--jobs", 1).out
