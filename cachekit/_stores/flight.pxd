cimport cython


@cython.final
@cython.freelist(8)
cdef class Flight:
    cdef public object value, error
    cdef object leader, gate
    cdef list anchors
    cdef long long fingerprint, weight
    cdef int slot, computing, epoch
    cdef bint landed

    cpdef object land(self)
    @cython.locals(flight=Flight)
    cdef bint _waits_for(self, object thread) except -1
