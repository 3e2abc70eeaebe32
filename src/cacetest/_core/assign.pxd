from libc.stdint cimport int64_t, uint64_t


# One batch of assignments, as bit masks or as counts by cell: the other pointers are NULL.
cdef struct Assignments:
    int64_t words
    uint64_t* masks  # [draw][word]
    uint64_t* by_row  # [row][draw / 64], if it was asked for
    double* counts  # [row][draw]


cdef class Assigner:
    cdef readonly int64_t rows
    cdef int64_t words
    cdef uint64_t seed
    cdef tuple arguments  # that make it again in another process

    cdef size_t space(self) noexcept
    cdef Assignments draw(self, int64_t batch, bint transpose, char* space) noexcept nogil
