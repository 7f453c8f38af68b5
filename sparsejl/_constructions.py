"""A stored pickle of `Projection.coefficients` may name this module."""

from ._matrix.constructions import Coefficients

__all__ = ["Coefficients"]
