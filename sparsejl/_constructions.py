"""Pickles of `Projection.coefficients` from release 0.1 name this module."""

from ._matrix.constructions import Coefficients

__all__ = ["Coefficients"]
