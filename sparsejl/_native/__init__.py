"""The compiled modules and their type stubs. csrc/apply/rows.pyx becomes `_native.apply.rows`.

    runtime       picks the instruction set, and gives scratch memory, interrupts and faults
    helpers       gives Python code locks, flags and threads that are safe under signals
    pool          keeps threads between calls
    tasks         shares a call's tasks between those threads
    arrays/       reads the caller's arrays in place
    columns/      turns feature ids into columns of the projection matrix
    apply/        multiplies input rows by those columns
    text/         turns texts into rows of hashed features
    features/     turns records into such rows
    hashing/      counts and weights the features of both
    parse/        scans the text of input files
    derandomize/  chooses a matrix to suit given vectors

The vector loops that these modules call are C, in csrc/simd/.

Python code checks shapes and types before it calls a compiled module. Whatever depends on the
values in an array, such as an index being in range, the compiled code checks as it reads them.
"""
