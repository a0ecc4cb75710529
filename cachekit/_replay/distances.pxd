cimport cython

cdef int WRITE


@cython.final
cdef class Distances:
    cdef readonly long long[::1] counts
    cdef int _keys, _length, _end, _holes
    cdef unsigned char[::1] _ones
    cdef int[::1] _place, _tree
    cdef unsigned int[::1] _words

    @cython.locals(index=Py_ssize_t, key=int, place=int, node=int)
    cpdef object run(self, int[::1] codes)
    @cython.locals(one=cython.uint)
    cdef inline unsigned int _bit(self, int place) noexcept
    @cython.locals(word=cython.uint, holes=int, node=int)
    cdef int _holes_before(self, int place) noexcept
    @cython.locals(key=int)
    cdef object _squeeze(self)
    cdef object _start_line(self, int end)
