"""Scans the text of input files, for the readers in `sparsejl._formats`.

    svmlight      parses svmlight lines into CSR rows and labels
    decimal       converts decimal text to the nearest double, for `svmlight`
    line_ends     counts lines, and finds quotes and carriage returns
    utf8          checks that bytes are valid UTF-8

Each works on what is already in memory. The readers open the files and word the errors.
"""
