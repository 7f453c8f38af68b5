cpdef count_objects(bytes text, Py_ssize_t most_depth)
