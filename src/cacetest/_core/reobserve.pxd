from libc.stdint cimport int32_t, int64_t

from cacetest._core.assign cimport Assignments
from cacetest._core.cext cimport ct_kernel, ct_panel, ct_stream, ct_table
from cacetest._core.impute cimport Imputer


cdef class Moments:
    cdef tuple arguments
    cdef ct_panel* panels
    cdef int64_t n_panels, folded_words
    cdef const ct_kernel* kernel
    cdef const int64_t[:, :, ::1] column
    cdef const double[:, :, ::1] start
    cdef const double[::1] floor

    cdef size_t space(self) noexcept
    cdef void total(self, const Assignments* drawn, double* space) noexcept nogil
    cdef void contrast(
        self, int64_t hypothesis, const double* space, double* difference, double* variance
    ) noexcept nogil


cdef class Tables:
    cdef const int64_t[::1] model_pools, model_hypotheses, level_start
    cdef const double[::1] level_value, member_size
    cdef const int64_t[::1] row_start, member_start, member_level, chance
    cdef const int32_t[::1] rows
    cdef const unsigned char[::1] received
    cdef const double[::1] size
    cdef const double[:, ::1] weight, arm_scale
    cdef unsigned char[::1] promising
    cdef object pools
    cdef Imputer imputer
    cdef const ct_kernel* kernel

    cdef bint has_many_known_compliers(self, int64_t model) noexcept
    cdef size_t space(self) noexcept
    cdef void fill(
        self, int64_t model, const Assignments* drawn, int64_t batch, ct_stream* stream, double* out
    ) noexcept nogil
    cdef bint is_slack(self, int64_t model, const Assignments* drawn, double* space) noexcept nogil
    cdef void read(
        self, int64_t model, int64_t hypothesis, int64_t draw, const double* space, ct_table* table
    ) noexcept nogil
