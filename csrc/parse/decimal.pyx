"""The tables and the slow path of decimal.pxd."""

cdef extern from "Python.h":
    double PyOS_string_to_double(const char *text, char **end, void *overflow) except? -1


cdef void make_powers():
    for q in range(9):
        small_powers[q] = int("1" + "0" * q)
    for q in range(LEAST_POWER, GREATEST_POWER + 1):
        magnitude = int("1" + "0" * abs(q))
        scaled = magnitude << 1100 if q >= 0 else (<object>1 << 1100) // magnitude
        power_significands[q - LEAST_POWER] = scaled >> (scaled.bit_length() - 64)
        power_exponents[q - LEAST_POWER] = scaled.bit_length() - 64 - 1100


make_powers()


cdef double round_slowly(Text start, Text stop) except? -1 with gil:
    cdef bytes text = (<const char *>start)[:stop - start]
    return PyOS_string_to_double(text, NULL, NULL)
