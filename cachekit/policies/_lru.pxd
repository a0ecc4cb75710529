from cachekit.policies._queue cimport Queue


cdef class LRU(Queue):
    cpdef object touch(self, int slot)
