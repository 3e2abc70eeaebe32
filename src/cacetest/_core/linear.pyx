"""Products of tall matrices that give the same bits on any number of threads; see tiles.h.

A matrix is held as [term, record], or in tiles as [tile, term, CT_TILE].
"""

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memmove, memset

from cacetest._core.cext cimport (
    CT_TILE,
    ct_add_gram,
    ct_cholesky,
    ct_solve_upper,
    ct_tile_kernel_at,
)

import numpy as np

TILE = CT_TILE

cdef const ct_tile_kernel* FASTEST = ct_tile_kernel_at(1) or ct_tile_kernel_at(0)


cdef const ct_tile_kernel* tile_kernel() noexcept nogil:
    return FASTEST


def pack(const double[:, ::1] matrix, const int64_t[::1] records):
    """These records in tiles. A record of -1, and what fills up the last tile, is all zeros."""
    cdef int64_t n = records.shape[0], tile, term, i, record
    if n and np.max(records) >= matrix.shape[1]:
        raise IndexError("a record lies beyond the matrix")
    cdef int64_t count = max(1, (n + CT_TILE - 1) // CT_TILE)
    cdef double[:, :, ::1] tiles = np.zeros((count, matrix.shape[0], CT_TILE))
    with nogil:
        for tile in range(tiles.shape[0]):
            for term in range(matrix.shape[0]):
                for i in range(min(<int64_t>CT_TILE, n - tile * CT_TILE)):
                    record = records[tile * CT_TILE + i]
                    if record >= 0:
                        tiles[tile, term, i] = matrix[term, record]
    return np.asarray(tiles)


cdef int64_t load(
    const double* matrix, int64_t terms, int64_t n, int64_t start, double* tile
) noexcept nogil:
    """Copy the tile that begins at record `start`, and return how many records it has."""
    cdef int64_t size = min(<int64_t>CT_TILE, n - start), term
    if size < CT_TILE:
        memset(tile, 0, terms * CT_TILE * sizeof(double))
    for term in range(terms):
        memcpy(tile + term * CT_TILE, matrix + term * n + start, size * sizeof(double))
    return size


def gram(const double[:, ::1] matrix, const double[::1] weights):
    """The terms' weighted cross products, in the lower triangle."""
    cdef int64_t terms = matrix.shape[0], n = matrix.shape[1], start = 0
    if weights.shape[0] != n:
        raise ValueError("expected a weight for each record")
    products = np.zeros((terms, terms))
    cdef double[:, ::1] out = products, tile = np.empty((terms + 1, CT_TILE))
    with nogil:
        while terms and start < n:
            load(&matrix[0, 0], terms, n, start, &tile[0, 0])
            load(&weights[0], 1, n, start, &tile[terms, 0])
            ct_add_gram(FASTEST, &tile[0, 0], terms, &tile[terms, 0], &out[0, 0], terms)
            start += CT_TILE
    return products


def product(const double[:, ::1] rotation, const double[:, ::1] matrix):
    """rotation @ matrix.

    Zeros at the end of a row of `rotation` cost nothing, nor do terms that are zero in a tile.
    """
    cdef int64_t terms = matrix.shape[0], n = matrix.shape[1], start = 0, size, row, count, i
    if rotation.shape[1] != terms:
        raise ValueError("expected a coefficient for each term")
    rotated = np.zeros((rotation.shape[0], n))
    cdef double[:, ::1] out = rotated, tile = np.empty((terms + 1, CT_TILE))
    cdef double[::1] gathered = np.empty(terms + 1)
    cdef int64_t[::1] present = np.empty(terms + 1, np.int64)
    cdef int64_t[::1] used = np.full(rotation.shape[0], terms, np.int64)
    with nogil:
        for row in range(rotation.shape[0]):
            while used[row] and rotation[row, used[row] - 1] == 0:
                used[row] -= 1
        while terms and start < n:
            size = load(&matrix[0, 0], terms, n, start, &tile[0, 0])
            count = compress(&tile[0, 0], terms, &present[0])
            for row in range(rotation.shape[0]):
                i = 0
                while i < count and present[i] < used[row]:
                    gathered[i] = rotation[row, present[i]]
                    i += 1
                FASTEST.combine(&tile[0, 0], i, &gathered[0], &tile[terms, 0])
                memcpy(&out[row, start], &tile[terms, 0], size * sizeof(double))
            start += CT_TILE
    return rotated


cdef int64_t compress(double* tile, int64_t terms, int64_t* present) noexcept nogil:
    """Move the terms that are not all zero to the front. List them, and return their number."""
    cdef int64_t term, count = 0, i
    for term in range(terms):
        for i in range(CT_TILE):
            if tile[term * CT_TILE + i] != 0:
                memmove(tile + count * CT_TILE, tile + term * CT_TILE, CT_TILE * sizeof(double))
                present[count] = term
                count += 1
                break
    return count


def whitening(products, double least):
    """The rotation that makes terms with these cross products orthonormal, one after another.

    A term that adds at most `least` to those before it is passed over, and has no row.
    """
    cdef int64_t terms = len(products), row
    inverse = np.eye(terms)
    cdef double[:, ::1] factor = products.copy(), out = inverse
    if terms:
        with nogil:
            ct_cholesky(&factor[0, 0], terms, least)
            for row in range(terms):
                ct_solve_upper(&factor[0, 0], terms, &out[row, 0])
    return inverse[inverse.diagonal() > 0]
