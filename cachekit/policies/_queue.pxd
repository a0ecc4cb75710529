cimport cython

from cachekit.policies._base cimport Policy


cdef class Queue(Policy):
    cdef int[::1] _older, _newer
    cdef int _length

    cdef object _reach(self, int slot)
    @cython.locals(newest=int)
    cpdef object insert(self, int slot)
    @cython.locals(older=int, newer=int)
    cpdef object remove(self, int slot)
    @cython.locals(slot=int)
    cpdef int evict(self) except -1
    cdef int _oldest(self) except -1
