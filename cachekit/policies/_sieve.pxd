cimport cython

from cachekit.policies._queue cimport Queue


cdef class SIEVE(Queue):
    cdef unsigned char[::1] _visited
    cdef int _hand

    cpdef object insert(self, int slot)
    cpdef object touch(self, int slot)
    cpdef object remove(self, int slot)
    @cython.locals(slot=int)
    cpdef int evict(self) except -1
