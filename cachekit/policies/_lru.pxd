cimport cython

from cachekit.policies._queue cimport Queue


cdef class LRU(Queue):
    @cython.locals(older=int, newer=int, newest=int)
    cpdef object touch(self, int slot)
