cpdef split(bytes text, Py_ssize_t start, bint is_last, Py_ssize_t most_records,
            Py_ssize_t most_cells, bytes delimiter, bint quotes, bint backslashes, bint is_padded,
            bint cr_ends_lines)
