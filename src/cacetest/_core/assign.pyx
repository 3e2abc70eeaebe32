"""Step 4 of the paper: draw new assignments from the design.

A row is what the design randomizes (a unit or a cluster) or a cell of identical ones. Rows are
sorted by block: block b has rows `starts[b]:starts[b + 1]`, of which `treated[b]` units are treated
on average. With `fixed`, that is the number itself, rounded up or down at random if it is a
fraction; otherwise each unit flips a coin. Draw 0 is always the observed assignment.
"""

from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from cacetest._core.cext cimport (
    ASSIGNMENTS,
    CT_BATCH,
    ct_best_density,
    ct_density,
    ct_mask_flip,
    ct_mask_pairs,
    ct_mask_take,
    ct_seed,
    ct_stream,
    ct_transpose,
    ct_uniform,
    ct_urn,
    ct_urn_flip,
    ct_urn_free,
    ct_urn_new,
    ct_urn_take,
)

import numpy as np

BATCH = CT_BATCH

cdef enum:
    LINE = 8  # draws are held back until they fill a cache line of each row


def pack(assignments):
    """Turn booleans [draw, row] into bit masks [draw, word]."""
    draws, rows = assignments.shape
    masks = np.zeros((draws, (rows + 63) // 64 * 8), np.uint8)
    masks[:, :(rows + 7) // 8] = np.packbits(assignments, axis=1, bitorder="little")
    return masks.view("<u8").astype(np.uint64, copy=False)


cdef inline int64_t rounded(double treated, ct_stream* stream) noexcept nogil:
    cdef int64_t whole = <int64_t>treated
    return whole + (treated > whole and ct_uniform(stream) < treated - whole)


cdef class Assigner:
    """A source of assignments. Batch b holds draws CT_BATCH * b onwards, whoever asks for it."""

    def __reduce__(self):
        return type(self), self.arguments

    cdef size_t space(self) noexcept:
        """The bytes that `draw` needs."""
        return 0

    cdef Assignments draw(self, int64_t batch, bint transpose, char* space) noexcept nogil:
        return Assignments(0, NULL, NULL, NULL)

    def treated(self, int64_t batch):
        """One batch as numbers treated, [draw, row], for use outside the loop."""
        cdef uint64_t[::1] space = np.empty(self.space() // 8, np.uint64)
        cdef Assignments drawn = self.draw(batch, False, <char*>&space[0])
        cdef double[:, ::1] out = np.empty((CT_BATCH, self.rows))
        cdef int64_t draw, row
        for draw in range(CT_BATCH):
            for row in range(self.rows):
                if drawn.counts != NULL:
                    out[draw, row] = drawn.counts[row * CT_BATCH + draw]
                else:
                    out[draw, row] = drawn.masks[draw * self.words + row // 64] >> row % 64 & 1
        return np.asarray(out)


cdef class ByMask(Assigner):
    """What the sources of bit masks share."""

    cdef size_t space(self) noexcept:
        return 2 * CT_BATCH * self.words * sizeof(uint64_t)

    cdef void fill(self, int64_t draw, ct_stream* stream, uint64_t* mask) noexcept nogil:
        pass

    cdef Assignments draw(self, int64_t batch, bint transpose, char* space) noexcept nogil:
        cdef Assignments drawn = Assignments(self.words, <uint64_t*>space, NULL, NULL)
        cdef ct_stream stream
        cdef int64_t draw
        ct_seed(&stream, self.seed, ASSIGNMENTS, batch)
        memset(drawn.masks, 0, CT_BATCH * self.words * sizeof(uint64_t))
        for draw in range(CT_BATCH):
            self.fill(batch * CT_BATCH + draw, &stream, drawn.masks + draw * self.words)
        if transpose:
            drawn.by_row = drawn.masks + CT_BATCH * self.words
            ct_transpose(drawn.masks, self.words, drawn.by_row)
        return drawn


cdef class Given(ByMask):
    """Assignments that Python has listed or sampled, handed over a stretch at a time."""

    cdef const uint64_t[:, ::1] masks
    cdef int64_t first

    def __init__(self, int64_t rows):
        self.rows, self.words = rows, (rows + 63) // 64
        self.supply(0, np.zeros((0, rows), bool))

    def supply(self, int64_t first, assignments):
        """Hold booleans [draw, row] as the draws from `first` on."""
        if assignments.shape[1] != self.rows:
            raise ValueError(f"expected {self.rows} rows, got {assignments.shape[1]}")
        self.first, self.masks = first, pack(assignments)

    cdef void fill(self, int64_t draw, ct_stream* stream, uint64_t* mask) noexcept nogil:
        if 0 <= draw - self.first < self.masks.shape[0]:
            memcpy(mask, &self.masks[draw - self.first, 0], self.words * sizeof(uint64_t))


cdef class Masks(ByMask):
    """Draw one bit for each row."""

    cdef const uint64_t[::1] observed
    cdef const int64_t[::1] starts
    cdef const double[::1] expected
    cdef ct_density* densities
    cdef bint fixed, pairs

    def __init__(self, observed, starts, treated, bint fixed, uint64_t seed):
        self.arguments = observed, starts, treated, fixed, seed
        self.rows, self.words = len(observed), (len(observed) + 63) // 64
        self.observed, self.starts, self.expected = pack(observed[None])[0], starts, treated
        self.fixed, self.seed = fixed, seed
        self.pairs = fixed and (np.diff(starts) == 2).all() and (treated == 1).all()
        self.densities = <ct_density*>calloc(len(treated), sizeof(ct_density))
        if self.densities == NULL:
            raise MemoryError(f"could not allocate {len(treated):,} blocks")
        cdef int64_t b
        if fixed and not self.pairs:
            for b in range(self.expected.shape[0]):
                self.densities[b] = ct_best_density(
                    self.starts[b + 1] - self.starts[b], self.expected[b]
                )

    def __dealloc__(self):
        free(self.densities)

    cdef void fill(self, int64_t draw, ct_stream* stream, uint64_t* mask) noexcept nogil:
        cdef int64_t b, start, n, k
        if draw == 0:
            memcpy(mask, &self.observed[0], self.words * sizeof(uint64_t))
        elif self.pairs:
            ct_mask_pairs(stream, mask, self.rows)
        else:
            for b in range(self.expected.shape[0]):
                start, n = self.starts[b], self.starts[b + 1] - self.starts[b]
                if self.fixed:
                    k = rounded(self.expected[b], stream)
                    ct_mask_take(stream, mask, start, n, k, self.densities[b])
                else:
                    ct_mask_flip(stream, mask, start, n, self.expected[b] / n)


cdef class Cells(Assigner):
    """Draw how many of each row's `sizes[row]` identical units are treated."""

    cdef const int64_t[::1] observed, starts
    cdef const double[::1] expected
    cdef ct_urn** urns
    cdef int64_t blocks
    cdef bint fixed

    def __init__(self, observed, const int64_t[::1] sizes, starts, treated, fixed, uint64_t seed):
        self.arguments = observed, np.asarray(sizes), starts, treated, fixed, seed
        self.rows, self.observed = len(sizes), observed * np.asarray(sizes)
        self.starts, self.expected, self.fixed, self.seed = starts, treated, fixed, seed
        cdef double[::1] rates = treated / np.add.reduceat(sizes, starts[:len(treated)])
        cdef int64_t b
        self.urns = <ct_urn**>calloc(len(treated), sizeof(ct_urn*))
        if self.urns == NULL:
            raise MemoryError(f"could not allocate {len(treated):,} blocks")
        self.blocks = len(treated)
        for b in range(self.blocks):
            self.urns[b] = ct_urn_new(
                &sizes[self.starts[b]], self.starts[b + 1] - self.starts[b], rates[b]
            )
            if self.urns[b] == NULL:
                raise MemoryError(f"could not allocate the tables of {self.rows:,} cells")

    def __dealloc__(self):
        for b in range(self.blocks):
            ct_urn_free(self.urns[b])
        free(self.urns)

    cdef size_t space(self) noexcept:
        return (CT_BATCH + LINE) * self.rows * sizeof(double)

    cdef Assignments draw(self, int64_t batch, bint transpose, char* space) noexcept nogil:
        cdef double* counts = <double*>space
        cdef int64_t* held = <int64_t*>(counts + CT_BATCH * self.rows)
        cdef int64_t* treated
        cdef ct_stream stream
        cdef int64_t draw, b, row, k, i
        ct_seed(&stream, self.seed, ASSIGNMENTS, batch)
        for draw in range(CT_BATCH):
            treated = held + draw % LINE * self.rows
            for b in range(self.blocks):
                if self.fixed:
                    k = rounded(self.expected[b], &stream)
                    ct_urn_take(self.urns[b], &stream, k, treated + self.starts[b])
                else:
                    ct_urn_flip(self.urns[b], &stream, treated + self.starts[b])
            if batch == 0 and draw == 0:
                memcpy(treated, &self.observed[0], self.rows * sizeof(int64_t))
            if (draw + 1) % LINE == 0:
                for row in range(self.rows):
                    for i in range(LINE):
                        counts[row * CT_BATCH + draw + 1 - LINE + i] = held[i * self.rows + row]
        return Assignments(0, NULL, NULL, counts)
