"""Arrays in and out.

`any_input` and `sparse_formats` turn what a user passes into `bands`. `faults.for_each_band` is the
one loop over them, and words every fault in the data. Results go to `out_argument` or
`csr_builder`.
"""
