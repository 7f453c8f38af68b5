"""Arrays in and out.

`any_input` turns what a user passes into `bands`, with help from `sparse_formats`, `frames`,
`arrow_vectors`, `lazy_arrays` and `other_libraries`. `faults.for_each_band` is the one loop over
them, and words every fault in the data. Results go to `out_argument`, `csr_builder` or `growing`.
"""
