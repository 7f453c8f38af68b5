"""Applying a matrix to an input: choosing a kernel, and running it on threads.

The matrix has k rows, and s entries in the column of each of the input's d features. An input of n
rows arrives as bands, which are runs of consecutive dense or CSR rows. `band_loops` gives each band
to an `Engine`. `GaussianEngine` multiplies by dense panels of its matrix. `SparseEngine` serves
every other construction: it asks `choices` for a kernel, and `row_tasks` or `dense_tasks` divides
the work between threads, by the estimates in `costs`. All of its routes give the same bits.

A *value* is a stored entry of the input. The row kernel adds up one row at a time. The CSC kernel
takes a feature at a time, and tiles and strips take several dense rows at once. The glossary in
docs/internals/development.md defines those two, and also bundle, schedule and segment.

    Texts and records: each batch becomes CSR, and takes route 1 or 3

    LinearMap.transform(X) ---- small CSR <--- KeptTable ---> 1 row kernel, directly --+
       |                                                                               |
    _arrays.as_rows                                                                    |
       |                                                                               |
    band_loops ---------------- CSC, read in place ---------> 2 CSC kernel ------------+
       |                                                                               |
       | each band       +--- RowTasks <--- KeptTable ------> 3, 4 row kernel ---------+
       |                 |                                                             |
       +-- SparseEngine -+--- DenseTasks -------------------> 5, 7 strips; 6 tiles ----+
       |                                                                               |
       +-- GaussianEngine --- dense bands: BLAS; CSR bands: gaussian_products ---------+
                                                                                       v
                                                             a new array, `out`, or a CSR result

Which kernel runs when
----------------------
The first line that applies wins. The function of that name in `choices` has the exact thresholds
and their reasons.

    Kernel           Takes                                                  Decided by
    ---------------  -----------------------------------------------------  ----------------------
    1 Row, directly  CSR input so small that the usual checks would cost    is_small_call
                     more than the projection
    2 CSC            CSC input, if s is tiny or all rows' sums fit the      suits_csc_kernel
                     cache. Other CSC is regrouped into CSR
    3 Row            A CSR band, which all other sparse input becomes
    4 Row            One dense row; or if k is huge, any, and if it is      dense_needs_row_kernel
                     over 32,768, short ones
    5 Tall strips    Long dense rows in Fortran order, if s is tiny. They   suits_tall_strips
                     are read in place
    6 Tiles          So many dense rows that sorting the matrix's entries   suits_tiles
                     first saves time
    7 Narrow strips  Any other dense band

Where the row kernel gets its columns
-------------------------------------
It reads them from a table if it can. Building the table costs d hashes, so `KeptTable` builds it
once d values have been hashed one by one, over any number of calls. A dense value counts as half,
since consecutive features are cheaper to hash. No table may take over 48 MiB. Without one, each
thread hashes columns a bundle at a time, and for a large band caches them (`cache_bits`). Narrow
strips read the table too, if s is 1.

What else varies
----------------
- Threads share one row, by segments, if it would keep the others waiting (`longest_unshared_row`,
  `shares_dense_segments`).
- A large result that is mostly zeros starts as zeros, which are then never written
  (`result_is_mostly_zeros`). Any other large result is written past the cache (`may_stream`).
- For bits, a kernel rotates and packs each row that it has summed. `bits` redoes any row whose
  scale float32 could not hold.
- The row kernel makes three choices itself, without the GIL. It reads a column as bytes where the
  blocks are short (csrc/columns/hashed.pyx), or as a bitmap where s is large (lookup.pyx). For a
  row with few values it visits only the sums that they touch (csrc/apply/rows.pyx).
"""
