from cacetest._core.cext cimport ct_table


# One hypothesis's re-observed data, with both arms occupied. It holds no imputed stratum.
cdef struct Observed:
    double difference
    double variance
    ct_table table


cdef class Statistic:
    cdef bint studentized
    cdef bint noncompliers[2]
    cdef Statistic when_slack  # its equal if no constraint binds, where that needs no table

    cdef bint reads_table(self) noexcept nogil
    cdef double of(self, const Observed* data) noexcept nogil
