cpdef count_objects(bytes text, Py_ssize_t most_depth)
cpdef set keys_in_other_case(bytes text, bytes quoted_key)
