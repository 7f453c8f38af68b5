"""The compiled loops: one module, so that all share one choice of instruction set.

Python checks shapes and types before it calls in. Whatever depends on the values in an array,
such as an index being in range, is checked here as it is read.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, isfinite, log, log1p, sqrt
from libc.stdint cimport (
    int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t, uintptr_t,
)
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

import os
import threading

import numpy as np

ctypedef fused real:
    float
    double

include "runtime.pxi"
include "views.pxi"
include "columns.pxi"
include "lookup.pxi"
include "rows.pxi"
include "tiles.pxi"
include "regroup.pxi"
include "adjoint.pxi"
include "masks.pxi"
include "signing.pxi"
include "polishing.pxi"
