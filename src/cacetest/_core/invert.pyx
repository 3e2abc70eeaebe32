"""Confidence sets, by finding where a randomization test of a Y - b D begins to reject.

The ratio b / a is written as centre + width x tan(angle). The infinities are then ordinary points,
and the statistic changes at about the same pace all the way round, so that a coarse grid of angles
finds every piece of a set.
"""

from libc.math cimport INFINITY, cos, sin, sqrt
from libc.stdint cimport int64_t

from cacetest._core.parallel cimport Job
from cacetest._core.tally cimport TailRule

import numpy as np

cdef enum:
    BISECTIONS = 32
    SCREEN = 512  # draws, which are enough to settle most of the grid

# The columns of `settings`.
cdef enum:
    CENTRE, WIDTH, UNITS, YY, YD, DD


cdef class Inversion(Job):
    """One task for each test, which writes `inside[test, angle]` and `ends[test, angle]`.

    `draws[:, test]` has the differences in Y and in D and then, for a studentized test, the
    variances of those in Y, D and Y + D. `settings[test]` has the centre and width, the number of
    units, and the means of Y Y, Y D and D D. Where `inside` changes after an angle, `ends` has the
    last angle that is accepted. `sampled` says that the draws come in random order.
    """

    cdef const double[:, :, ::1] draws
    cdef const double[:, ::1] settings, angles
    cdef TailRule rule
    cdef double alpha
    cdef bint sampled
    cdef unsigned char[:, ::1] _inside
    cdef double[:, ::1] _ends
    cdef readonly object inside, ends

    def __init__(self, draws, settings, angles, TailRule rule, double alpha, bint sampled):
        if len(draws) not in (2, 5) or not draws.shape[1] == len(settings) == len(angles):
            raise ValueError("the tests' arrays do not fit each other")
        self.draws, self.settings, self.angles = draws, settings, angles
        self.rule, self.alpha, self.sampled, self.tasks = rule, alpha, sampled, len(angles)
        self._inside = self.inside = np.zeros(angles.shape, np.uint8)
        self._ends = self.ends = np.zeros(angles.shape)
        self.reserve(draws.shape[2] * sizeof(double))

    def statistics(self, const double[::1] angles):
        """[test, draw], each test at its own angle."""
        cdef double[:, ::1] values = np.empty((self.tasks, self.draws.shape[2]))
        cdef int64_t test
        for test in range(min(self.tasks, angles.shape[0])):
            self.fill(test, angles[test], values.shape[1], &values[test, 0])
        return np.asarray(values)

    cdef void work(self, int64_t test, char* scratch) noexcept nogil:
        cdef double kept, rejected, middle
        cdef int64_t i, _
        for i in range(self.angles.shape[1]):
            self._inside[test, i] = self.screen(test, self.angles[test, i], <double*>scratch)
        for i in range(self.angles.shape[1] - 1):
            if self._inside[test, i] != self._inside[test, i + 1]:
                kept = self.angles[test, i + self._inside[test, i + 1]]
                rejected = self.angles[test, i + self._inside[test, i]]
                for _ in range(BISECTIONS):
                    middle = (kept + rejected) / 2
                    if self.accepts(test, middle, <double*>scratch):
                        kept = middle
                    else:
                        rejected = middle
                self._ends[test, i] = kept

    cdef bint screen(self, int64_t test, double angle, double* values) noexcept nogil:
        """As `accepts`, but from the first draws alone if they leave no doubt."""
        cdef double p, apart
        if self.sampled and self.draws.shape[2] >= 4 * SCREEN:
            self.fill(test, angle, SCREEN, values)
            p = self.rule.p_value(values, SCREEN, 1e-9)
            # The square root of a small proportion has a standard error that does not depend on it.
            apart = (sqrt(p) - sqrt(self.alpha)) * 2 * sqrt(<double>SCREEN)
            if apart > 7 or apart < -7:
                return apart > 0
        return self.accepts(test, angle, values)

    cdef bint accepts(self, int64_t test, double angle, double* values) noexcept nogil:
        self.fill(test, angle, self.draws.shape[2], values)
        return self.rule.p_value(values, self.draws.shape[2], 1e-9) > self.alpha * (1 + 1e-12)

    cdef void fill(self, int64_t test, double angle, int64_t n, double* out) noexcept nogil:
        cdef const double* setting = &self.settings[test, 0]
        cdef double a = cos(angle), b = setting[<int>CENTRE] * a + setting[<int>WIDTH] * sin(angle)
        cdef double size = a * a * setting[<int>YY] + b * b * setting[<int>DD]
        cdef double spread = size - 2 * a * b * setting[<int>YD], variance
        # If nothing is left of a Y - b D, every statistic is zero.
        cdef double plain = spread / setting[<int>UNITS] if spread > 1e-14 * size else INFINITY
        cdef double least = plain / setting[<int>UNITS], scale = 1 / sqrt(plain)
        cdef const double* y = &self.draws[0, test, 0]
        cdef const double* d = &self.draws[1, test, 0]
        cdef int64_t draw
        if self.draws.shape[0] == 2:
            for draw in range(n):
                out[draw] = (a * y[draw] - b * d[draw]) * scale
            return
        cdef const double* of_y = &self.draws[2, test, 0]
        cdef const double* of_d = &self.draws[3, test, 0]
        cdef const double* of_sum = &self.draws[4, test, 0]
        for draw in range(n):
            variance = a * (a + b) * of_y[draw] + b * (a + b) * of_d[draw] - a * b * of_sum[draw]
            out[draw] = (a * y[draw] - b * d[draw]) / sqrt(variance if variance > least else least)
