cimport cython

from cachekit.policies._ghosts cimport Ghosts, TwoQueues

cdef int _FROM_TRIAL, _FROM_KEPT


cdef class ARC(TwoQueues):
    cdef Ghosts _once, _often
    cdef double _target

    @cython.locals(once=double, often=double)
    cpdef object expect(self, long long key)
    cpdef object touch(self, int slot)
    @cython.locals(slot=int, size=cython.longlong, trial=cython.longlong, over=bint)
    cpdef int evict(self) except -1
