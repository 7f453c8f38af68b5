"""Solves a tall least-squares problem to full accuracy, by sketching and preconditioning.

    python examples/least_squares.py [EQUATIONS UNKNOWNS]

A sketch of A has few rows, but nearly A's singular values. So if R is the sketch's triangular
factor, A @ inv(R) is well conditioned however bad A is, and LSQR solves it in a few dozen steps.
The script times that beside three usual ways. docs/guides/least-squares.md says more.
"""

import sys
import time

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, lsqr

from sparsejl import Projection

Matrix = np.ndarray | sp.sparray | sp.spmatrix
ROWS_AN_UNKNOWN = 16  # in the sketch. More rows save steps of LSQR, but take longer to factor
FEWEST_ROWS = 256  # a tiny sketch loses rank by chance


def sketch_and_precondition(A: Matrix, b: np.ndarray, seed: int = 0) -> np.ndarray:
    """Returns the x that minimises |A @ x - b|. A is dense or sparse, and has full column rank."""
    n_equations, n_unknowns = A.shape
    if np.iscomplexobj(A) or np.iscomplexobj(b) or np.shape(b) != (n_equations,):
        raise ValueError(f"A and b must be real, and b must have the shape ({n_equations},)")
    A = A.astype(float, copy=False) if sp.issparse(A) else np.asarray(A, float)
    b = np.asarray(b, float)
    P = Projection(max(ROWS_AN_UNKNOWN * n_unknowns, FEWEST_ROWS), sparsity=8, seed=seed)
    # transform shortens rows, and here it is the columns that are long.
    sketch = np.vstack([P.transform(A.T), P.transform(b)]).T
    factor = np.linalg.qr(sketch, mode="r")
    R, projected_b = np.array(factor[:n_unknowns, :n_unknowns]), factor[:n_unknowns, -1]
    sizes = np.abs(R).max(axis=0)
    if not sizes.all() or np.linalg.cond(R / sizes, 1) > 1e14:
        raise np.linalg.LinAlgError("A's columns are dependent, or nearly: use np.linalg.lstsq")

    def by_inverse(y: np.ndarray, trans: str = "N") -> np.ndarray:
        return scipy.linalg.solve_triangular(R, y, trans, check_finite=False)

    preconditioned = LinearOperator(
        (n_equations, n_unknowns),
        matvec=lambda y: A @ by_inverse(y),
        rmatvec=lambda r: by_inverse(A.T @ r, "T"),
        dtype=float,
    )
    x = by_inverse(projected_b)  # solves the sketch alone, which leaves a residual some 3% too long
    for tolerance in (1e-7, 1e-14):  # the second round removes the first one's rounding errors
        residual = b - A @ x
        if size := scipy.linalg.norm(residual):  # some of LSQR's tests depend on the scale
            step = lsqr(preconditioned, residual / size, atol=tolerance, btol=tolerance)[0]
            x += size * by_inverse(step)
    return x


def normal_equations(A: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.linalg.solve(A.T @ A, A.T @ b)


SOLVERS = {
    "Sketch and precondition": sketch_and_precondition,
    "np.linalg.lstsq": lambda A, b: np.linalg.lstsq(A, b, rcond=None)[0],
    "lsqr alone, 200 steps": lambda A, b: lsqr(A, b, atol=0, btol=0, conlim=0, iter_lim=200)[0],
    "Normal equations": normal_equations,
}


def problem(
    n_equations: int, n_unknowns: int, condition: float, residual: float = 1e-6
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns A, with the norm 1 and this condition number; b; and the solution, of length 1."""
    rng = np.random.default_rng(0)
    U = rng.standard_normal((n_equations, n_unknowns + 1))
    U = U @ np.linalg.inv(scipy.linalg.cholesky(U.T @ U))  # now orthonormal
    V = np.linalg.qr(rng.standard_normal((n_unknowns, n_unknowns)))[0]
    A = U[:, 1:] @ (np.geomspace(1, 1 / condition, n_unknowns)[:, None] * V)
    x = rng.standard_normal(n_unknowns)
    x /= np.linalg.norm(x)
    return A, A @ x + residual * U[:, 0], x


if __name__ == "__main__":
    n_equations, n_unknowns = map(int, sys.argv[1:] or (50_000, 100))
    A, b, solution = problem(n_equations, n_unknowns, condition=1e6)
    print(f"{'':26}{'Seconds':>8}{'Error in x':>12}")
    for name, solve in SOLVERS.items():
        start = time.perf_counter()
        error = np.linalg.norm(solve(A, b) - solution)
        print(f"{name:26}{time.perf_counter() - start:8.3f}{error:12.1e}")
