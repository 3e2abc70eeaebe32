"""The complier score of each record, with its weight fitted to the other folds' receipt."""

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from cacetest._core.cext cimport (
    CT_LEAST_SHARE,
    CT_LOGIT_SCRATCH,
    CT_TILE,
    ct_add_gram,
    ct_cholesky,
    ct_logit,
    ct_logit_mode,
    ct_solve_lower,
    ct_solve_upper,
)
from cacetest._core.linear cimport tile_kernel
from cacetest._core.logit cimport LogitMode
from cacetest._core.parallel cimport Job

import numpy as np


cdef class CrossFit(Job):
    """Write scores[outcome, record] = w (y - m), one task for each fold.

    `x` has all the records in tiles, the controls first and the treated from tile `split` on.
    `fold`, `row`, `mass` and `y[outcome]` have an entry for each place in those, with a fold of -1
    for filling. `control` and `treated` are logits, already fitted to that arm's tiles, of defying
    it; either is None if no one does. Then w is 1 less the two chances of defying, and m is the
    regression of y on the first `regressors` terms, weighted by w.

    Each fold's w (y - m) is scaled so that its row totals, over the whole trial, have variance 1.
    Otherwise a fold's scale would follow the take-up in the other folds, and with it which outcomes
    were assigned to treatment there. That biases the test in small trials.
    """

    cdef const double[:, :, ::1] x
    cdef const double[:, ::1] y
    cdef const double[::1] mass
    cdef const int64_t[::1] fold, row
    cdef LogitMode control, treated
    cdef int64_t split, regressors
    cdef size_t weights_at, matrix_at, vectors_at
    cdef double[:, ::1] _scores
    cdef readonly object scores

    def __init__(
        self, x, split, fold, row, mass, y, LogitMode control, LogitMode treated, regressors
    ):
        if not len(x) * CT_TILE == len(fold) == len(row) == len(mass) == y.shape[1]:
            raise ValueError("the records' arrays do not fit each other")
        self.x, self.split, self.fold, self.mass, self.y = x, split, fold, mass, y
        self.row, self.control, self.treated, self.regressors = row, control, treated, regressors
        self._scores = self.scores = np.zeros(y.shape)
        self.tasks = fold.max() + 1
        cdef size_t terms = x.shape[1]
        self.reserve(len(fold) * sizeof(double))
        self.weights_at = self.reserve(len(fold) * sizeof(double))
        self.matrix_at = self.reserve(terms * terms * sizeof(double))
        self.vectors_at = self.reserve((1 + CT_LOGIT_SCRATCH) * terms * sizeof(double))

    cdef void work(self, int64_t fold, char* scratch) noexcept nogil:
        cdef double* counted = <double*>scratch
        cdef double* weight = <double*>(scratch + self.weights_at)
        cdef double* matrix = <double*>(scratch + self.matrix_at)
        cdef double* vectors = <double*>(scratch + self.vectors_at)
        cdef int64_t n = self.fold.shape[0], i
        for i in range(n):
            counted[i], weight[i] = self.fold[i] >= 0 and self.fold[i] != fold, 1
        if self.control is not None:
            self.subtract(&self.control.model, &self.control._mode[0], counted, scratch)
        if self.treated is not None:
            self.subtract(
                &self.treated.model, &self.treated._mode[0], counted + self.split * CT_TILE, scratch
            )

        cdef double total = 0, units = 0
        for i in range(n):
            total += self.mass[i] * weight[i]
            units += self.mass[i]
        cdef double least = max(CT_LEAST_SHARE * total / units, 1e-4)
        for i in range(n):
            weight[i] = max(weight[i], least)
            counted[i] = weight[i] * self.mass[i]
        self.factorize(counted, matrix)
        for i in range(self.y.shape[0]):
            self.score(i, fold, counted, weight, matrix, vectors)

    cdef void subtract(
        self, const ct_logit* whole, const double* start, const double* counted, char* scratch
    ) noexcept nogil:
        """Fit one arm's logit to the counted records, and take its chances from every weight."""
        cdef double* weight = <double*>(scratch + self.weights_at)
        cdef double* mode = <double*>(scratch + self.vectors_at)
        cdef double odds[CT_TILE]
        cdef ct_logit model = whole[0]
        cdef int64_t tile, i
        model.arm[0].counted = counted
        memcpy(mode, start, model.terms * sizeof(double))
        ct_logit_mode(&model, mode, <double*>(scratch + self.matrix_at), mode + model.terms)
        for tile in range(self.x.shape[0]):
            tile_kernel().combine(&self.x[tile, 0, 0], model.terms, mode, odds)
            tile_kernel().odds(odds)
            for i in range(CT_TILE):
                weight[tile * CT_TILE + i] -= odds[i] / (1 + odds[i])

    cdef void factorize(self, const double* weight, double* factor) noexcept nogil:
        """The regression's cross products."""
        cdef int64_t k = self.regressors, i
        memset(factor, 0, k * k * sizeof(double))
        for i in range(self.x.shape[0]):
            ct_add_gram(tile_kernel(), &self.x[i, 0, 0], k, weight + i * CT_TILE, factor, k)
        ct_cholesky(factor, k, 1e-12 * factor[0])

    cdef void score(
        self,
        int64_t outcome,
        int64_t fold,
        const double* weighted_mass,
        const double* weight,
        const double* factor,
        double* slopes,
    ) noexcept nogil:
        cdef const double* y = &self.y[outcome, 0]
        cdef double values[CT_TILE]
        cdef int64_t k = self.regressors, tile, i, place
        memset(slopes, 0, k * sizeof(double))
        for tile in range(self.x.shape[0]):
            for i in range(CT_TILE):
                values[i] = weighted_mass[tile * CT_TILE + i] * y[tile * CT_TILE + i]
            tile_kernel().dots(&self.x[tile, 0, 0], k, values, slopes)
        ct_solve_lower(factor, k, slopes)
        ct_solve_upper(factor, k, slopes)
        cdef double score, total = 0, squares = 0
        for tile in range(self.x.shape[0]):
            tile_kernel().combine(&self.x[tile, 0, 0], k, slopes, values)
            for i in range(CT_TILE):
                place = tile * CT_TILE + i
                score = weight[place] * (y[place] - values[i])
                if place and self.row[place] != self.row[place - 1]:
                    squares, total = squares + total * total, 0
                total += self.mass[place] * score
                if self.fold[place] == fold:
                    self._scores[outcome, place] = score
        squares += total * total
        for place in range(self.fold.shape[0]):
            if self.fold[place] == fold:
                self._scores[outcome, place] *= 1 / sqrt(squares) if squares > 1e-20 else 0
