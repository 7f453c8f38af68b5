"""A batch of texts, read where they lie: in Python's strings and bytes, or in Arrow's buffers."""

cimport cython
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_Check, PyBytes_GET_SIZE
from cpython.sequence cimport PySequence_Fast_ITEMS
from cpython.unicode cimport PyUnicode_Check, PyUnicode_GetLength
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..arrays.views cimport View, index_at
from ..simd.kernels cimport SJL_PREFETCH

from ..runtime import Fault

cdef extern from "Python.h":
    """
    #if PY_VERSION_HEX < 0x030C0000
    #define SJL_READY(text) PyUnicode_READY(text)
    #else
    #define SJL_READY(text) 0
    #endif
    """
    int SJL_READY(object text) except -1
    bint PyUnicode_IS_ASCII(object text)
    int PyUnicode_KIND(object text)
    void *PyUnicode_DATA(object text)

cdef enum:
    AHEAD = 32


class BadText(Fault):
    """args are the text's number in its batch, and the fault: "type", "utf-8", "surrogate" or
    "length"."""


@cython.final
cdef class Documents:
    """Pointers to a batch of texts, which it keeps alive. It is immutable, so threads share it.

    `texts` is a tuple of str and bytes. If `starts` and `lengths` are given, `texts` is instead a
    tuple of byte arrays that hold UTF-8. If there are several arrays, `sources` says which of them
    holds each text.
    """

    def __cinit__(self, tuple texts, starts=None, lengths=None, sources=None):
        allocate(self, len(texts if starts is None else starts))
        if starts is None:
            point_at_objects(self, texts)
        else:
            point_into_buffers(self, [View(buffer) for buffer in texts], View(starts),
                               View(lengths), None if sources is None else View(sources))
        measure(self)

    @staticmethod
    def joined(list parts):
        cdef Documents part, whole = Documents(())
        cdef Py_ssize_t n_before = 0
        whole.owner = tuple(parts)
        allocate(whole, sum([part.count for part in whole.owner]))
        for part in whole.owner:
            memcpy(whole.items + n_before, part.items, part.count * sizeof(Document))
            n_before += part.count
        measure(whole)
        return whole

    def to_bytes(self):
        """Returns a copy of each text. All of them must be stored as UTF-8."""
        cdef Document text
        return [text.start[:text.length] for text in self.items[:self.count]]

    def part(self, Py_ssize_t start, Py_ssize_t stop):
        if not 0 <= start <= stop <= self.count:
            raise IndexError(f"texts {start} to {stop} of {self.count}")
        cdef Documents part = Documents(())
        part.owner, part.items, part.count = self, self.items + start, stop - start
        measure(part)
        return part

    def cuts(self, double per_unit, double per_text, double per_task):
        """Returns the text numbers that cut the batch into tasks of about equal work."""
        cdef Py_ssize_t i
        cdef double work = 0
        result = [0]
        for i in range(self.count):
            work += self.items[i].length * per_unit + per_text
            if work >= per_task or i == self.count - 1:
                result.append(i + 1)
                work = 0
        return result


cdef allocate(Documents documents, Py_ssize_t count):
    documents.count, documents.memory = count, Scratch(count * sizeof(Document))
    documents.items = <Document *>documents.memory.start


cdef void measure(Documents documents) noexcept:
    cdef Document text
    documents.is_plain = True
    for text in documents.items[:documents.count]:
        documents.total_length += text.length
        documents.n_empty += text.length == 0
        documents.is_plain &= text.storage == ASCII and text.length < 1 << 20


cdef point_at_objects(Documents documents, tuple texts):
    cdef Py_ssize_t i
    documents.owner = texts
    for i in range(documents.count):
        SJL_PREFETCH(PySequence_Fast_ITEMS(texts)[min(i + AHEAD, documents.count - 1)])
        text = texts[i]
        if PyUnicode_Check(text):
            SJL_READY(text)
            documents.items[i] = Document(
                <const unsigned char *>PyUnicode_DATA(text), PyUnicode_GetLength(text),
                ASCII if PyUnicode_IS_ASCII(text) else <Storage>PyUnicode_KIND(text))
        elif PyBytes_Check(text):
            documents.items[i] = Document(<const unsigned char *>PyBytes_AS_STRING(text),
                                          PyBytes_GET_SIZE(text), UTF8)
        else:
            raise BadText(i, "type")


cdef point_into_buffers(Documents documents, list buffers, View starts, View lengths, View sources):
    cdef Py_ssize_t i
    cdef int64_t start, length, source
    cdef View data
    if lengths.length != starts.length or (sources is not None and sources.length != starts.length):
        raise ValueError("each text needs one start, one length and one source")
    documents.owner = buffers
    for i in range(documents.count):
        start, length = index_at(starts, i), index_at(lengths, i)
        source = 0 if sources is None else index_at(sources, i)
        data = buffers[source] if 0 <= source < len(buffers) else None
        if data is None or start < 0 or not 0 <= length <= data.length - start:
            raise ValueError("the Arrow array is corrupt: its offsets do not fit its data")
        documents.items[i] = Document(<const unsigned char *>data.start + start, length, UTF8)


def take_texts(iterator, Py_ssize_t most_texts, Py_ssize_t most_length):
    """Returns a tuple of the next items, up to `most_texts` of them. It ends early with the text
    that brings their total length to `most_length`."""
    taken = []
    for text in iterator:
        taken.append(text)
        if PyUnicode_Check(text) or PyBytes_Check(text):
            most_length -= len(text)
        if most_length <= 0 or len(taken) == most_texts:
            break
    return tuple(taken)
