from cachekit.policies._queue cimport Queue


cdef class FIFO(Queue):
    cpdef object touch(self, int slot)
