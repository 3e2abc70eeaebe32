/* Linear algebra on tall matrices, one tile of CT_TILE records at a time.
 *
 * A tile is laid out [term][record]. Every kernel adds in the same order and so gives the same
 * bits, which BLAS does not promise from one number of threads to another. */
#ifndef CT_TILES_H
#define CT_TILES_H

#include <stdint.h>

#define CT_TILE 64

typedef struct {
    /* out[record] = the sum of coefficients[term] * tile[term][record] */
    void (*combine)(const double *tile, int64_t terms, const double *coefficients, double *out);
    /* out[term] += the sum of tile[term][record] * values[record] */
    void (*dots)(const double *tile, int64_t terms, const double *values, double *out);
    /* Replace log odds by odds, to nine digits. They are first brought within -30 and 30. */
    void (*odds)(double *values);
    /* Return the log likelihood of the `counted` records (1 or 0) in an arm, where `defied` marks
     * those of the stratum that defies it. `own` and `other` hold the odds of that stratum and of
     * the other against compliers, and are replaced by the derivatives in their logarithms. */
    double (*likelihood)(double *own, double *other, const double *defied, const double *counted);
} ct_tile_kernel;

/* Numbered as by ct_kernel_at. */
const ct_tile_kernel *ct_tile_kernel_at(int index);

/* Add the tile's weighted cross products to the lower triangle of gram[term][stride]. */
void ct_add_gram(const ct_tile_kernel *kernel, const double *tile, int64_t terms,
                 const double *weights, double *gram, int64_t stride);

/* Replace the lower triangle of a[n][n] by its Cholesky factor L. A term that adds at most `least`
 * to those before it gets a column of zeros, and the solvers below give it the value 0. */
void ct_cholesky(double *a, int64_t n, double least);

/* Solve L x = b and L' x = b, in place. */
void ct_solve_lower(const double *factor, int64_t n, double *x);
void ct_solve_upper(const double *factor, int64_t n, double *x);

#endif
