/* The maximum-likelihood fit of a table of assignment by receipt by outcome level, under the
 * exclusion restriction and no defiers. docs/estimates.md derives it. */
#ifndef CT_MLE_H
#define CT_MLE_H

#define CT_LEVELS 16

typedef struct {
    int levels;                    /* at most CT_LEVELS */
    const double *value;           /* [levels]: the outcome at each level */
    double count[2][2][CT_LEVELS]; /* [z][d][level]: non-negative, perhaps weighted */
} ct_table;

typedef struct {
    double first_stage, itt; /* the plain differences between the arms in receipt and outcome */
    double compliance;       /* the MLE of the share of compliers, exactly 0 if there are none */
    double correction;       /* compliance x CACE - itt: exactly 0 when no constraint binds */
} ct_fit;

/* Both require a positive count in each arm. */
ct_fit ct_mle(const ct_table *table);

/* Twice the log likelihood ratio of that fit to the best in which treatment leaves the compliers'
 * outcome distribution as it is. */
double ct_likelihood_ratio(const ct_table *table);

#endif
