"""Sketch-and-solve least squares: project the equations, then solve the small problem."""

import numpy as np

from sparsejl import Projection

rng = np.random.default_rng(0)
n_equations, n_unknowns = 100_000, 20
A = rng.standard_normal((n_equations, n_unknowns))
b = A @ rng.standard_normal(n_unknowns) + rng.standard_normal(n_equations)

S = Projection(1000, seed=0).as_operator(n_equations)
sketched = np.linalg.lstsq(S @ A, S @ b, rcond=None)[0]
exact = np.linalg.lstsq(A, b, rcond=None)[0]

# Expect about sqrt(1 + n_unknowns / k), which is 1.01.
ratio = np.linalg.norm(A @ sketched - b) / np.linalg.norm(A @ exact - b)
print(f"residual over the best possible: {ratio:.4f}")
