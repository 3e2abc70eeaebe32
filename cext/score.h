/* The complier score of a table, with its weights fitted to that table. docs/statistics.md has the
 * method. */
#ifndef CT_SCORE_H
#define CT_SCORE_H

#include "mle.h"

/* No unit's weight falls below this share of the mean weight. */
#define CT_LEAST_SHARE 0.02

/* The difference between the arms in w(y) (y - m), over its standard error. Here w(y) is the share
 * of compliers at level y, and m their mean. With `on_ranks`, midranks stand in for the values.
 * Requires a positive count in each arm. NaN if the outcome is constant. */
double ct_score(const ct_table *table, int on_ranks);

#endif
