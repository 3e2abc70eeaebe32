from cacetest._core.cext cimport ct_logit
from cacetest._core.parallel cimport Job


cdef class LogitMode(Job):
    cdef ct_logit model
    cdef object arrays
    cdef double[::1] _mode
    cdef double[:, ::1] factor
    cdef readonly object mode
