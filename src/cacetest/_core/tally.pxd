from libc.stdint cimport int64_t


cdef class TailRule:
    cdef int side
    cdef bint centred, weighted
    cdef double margin
    cdef const int64_t[::1] chances

    cdef double centre(self, const double* value, int64_t n, double* error) noexcept nogil
    cdef double p_value(self, const double* value, int64_t n, double tolerance) noexcept nogil
