cimport cython

from cachekit.policies._ghosts cimport Ghosts, TwoQueues


cdef class S3FIFO(TwoQueues):
    cdef Ghosts _ghosts
    cdef bint _filling

    cpdef object expect(self, long long key)
    cpdef object insert(self, int slot)
    cpdef object touch(self, int slot)
    @cython.locals(slot=int)
    cpdef int evict(self) except -1
