"""Reading a text's code points, and looking them up. The .pxd has the inline functions."""

cimport cython

from ..arrays.views cimport View

cdef enum:
    N_PAGES = 0x1100


@cython.final
cdef class Pages:
    """One thread's tables of 256 code points each. `make_page` gives an array from its number."""

    def __init__(self, make_page):
        self.make_page, self.held = make_page, []

    cdef const char *load(self, Py_ssize_t number) except NULL with gil:
        if self.starts is None:
            self.starts = Scratch(N_PAGES * sizeof(void *))
        cdef View page = View(self.make_page(number))
        self.held.append(page)
        (<const char **>self.starts.start)[number] = page.start
        return page.start
