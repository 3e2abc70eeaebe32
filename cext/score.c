#include "score.h"

#include <math.h>

/* Take-up at a level is shrunk towards its arm's, as if by so many more units. */
#define PRIOR_UNITS 3.0

double ct_score(const ct_table *table, int on_ranks) {
    const double (*count)[2][CT_LEVELS] = table->count;
    double at[2][CT_LEVELS], size[2] = {0.0, 0.0}, rate[2] = {0.0, 0.0};
    for (int z = 0; z < 2; z++) {
        for (int y = 0; y < table->levels; y++) {
            size[z] += at[z][y] = count[z][0][y] + count[z][1][y];
            rate[z] += count[z][1][y];
        }
        rate[z] /= size[z];
    }

    const double least = fmax(CT_LEAST_SHARE * (rate[1] - rate[0]), 1e-4);
    double weight[CT_LEVELS], value[CT_LEVELS], below = 0.0, compliers = 0.0, mean = 0.0;
    for (int y = 0; y < table->levels; y++) {
        double units = at[0][y] + at[1][y], took[2];
        for (int z = 0; z < 2; z++)
            took[z] = (count[z][1][y] + PRIOR_UNITS * rate[z]) / (at[z][y] + PRIOR_UNITS);
        weight[y] = took[1] - took[0] > least ? took[1] - took[0] : least;
        value[y] = on_ranks ? below + units / 2.0 : table->value[y];
        below += units;
        compliers += units * weight[y];
        mean += units * weight[y] * value[y];
    }
    mean /= compliers;

    double sum[2] = {0.0, 0.0}, squares = 0.0; /* over both arms, the scores add up to zero */
    for (int y = 0; y < table->levels; y++) {
        double score = weight[y] * (value[y] - mean);
        sum[0] += at[0][y] * score;
        sum[1] += at[1][y] * score;
        squares += (at[0][y] + at[1][y]) * score * score;
    }
    double variance = squares / (size[0] * size[1]);
    return variance > 0.0 ? (sum[1] / size[1] - sum[0] / size[0]) / sqrt(variance) : NAN;
}
