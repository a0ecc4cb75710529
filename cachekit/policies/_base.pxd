cdef class Policy:
    cdef readonly object size

    cpdef object expect(self, long long key)
    cpdef object insert(self, int slot)
    cpdef object touch(self, int slot)
    cpdef object remove(self, int slot)
    cpdef int evict(self) except -1
