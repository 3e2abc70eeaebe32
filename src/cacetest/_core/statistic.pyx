"""Steps 1 and 6 of the paper: the test statistics. NaN means that one is undefined."""

from libc.math cimport NAN, sqrt

from cacetest._core.cext cimport (
    CT_LEVELS,
    ct_fit,
    ct_likelihood_ratio,
    ct_mle,
    ct_posterior_median,
    ct_score,
)


cdef class Statistic:
    """A function of one draw's data.

    With `studentized`, an effect is put on the ITT's scale and over its standard error.
    `noncompliers` says whether the trial has never-takers, and whether it has always-takers.
    """

    def __init__(self, bint studentized, noncompliers):
        self.studentized, self.noncompliers = studentized, [noncompliers[0], noncompliers[1]]

    def __reduce__(self):
        return type(self), (self.studentized, self.noncompliers)

    cdef bint reads_table(self) noexcept nogil:
        return True

    cdef double of(self, const Observed* data) noexcept nogil:
        return NAN


cdef class Difference(Statistic):
    """The difference in means between the arms."""

    cdef bint reads_table(self) noexcept nogil:
        return False

    cdef double of(self, const Observed* data) noexcept nogil:
        return data.difference / sqrt(data.variance) if self.studentized else data.difference


cdef class Variance(Difference):
    """Not a test: confidence sets are built from it."""

    cdef double of(self, const Observed* data) noexcept nogil:
        return data.variance


cdef class Wald(Statistic):
    """The difference in means over the first stage."""

    cdef double of(self, const Observed* data) noexcept nogil:
        cdef double first_stage = ct_mle(&data.table).first_stage
        return data.difference / first_stage if abs(first_stage) > 1e-13 else NAN


cdef class Cace(Statistic):
    """The maximum-likelihood estimate of the complier effect.

    The outcome's own difference carries the effect, so binning loses nothing inside a bin.
    """

    def __init__(self, bint studentized, noncompliers):
        super().__init__(studentized, noncompliers)
        self.when_slack = Difference(True, noncompliers) if studentized else None

    cdef double of(self, const Observed* data) noexcept nogil:
        cdef ct_fit fit = ct_mle(&data.table)
        if fit.compliance == 0:
            return NAN
        return (data.difference + fit.correction) / (
            sqrt(data.variance) if self.studentized else fit.compliance
        )


cdef class LikelihoodRatio(Statistic):
    """Against any change in the distribution of the compliers' outcomes."""

    cdef double of(self, const Observed* data) noexcept nogil:
        return ct_likelihood_ratio(&data.table)


cdef class Score(Statistic):
    """The complier score, with its weights fitted to each draw's own table."""

    cdef double of(self, const Observed* data) noexcept nogil:
        return ct_score(&data.table, False)


cdef class RankScore(Statistic):
    """The same, on midranks."""

    cdef double of(self, const Observed* data) noexcept nogil:
        return ct_score(&data.table, True)


cdef class PosteriorMedian(Statistic):
    """The posterior median of the complier effect, under uniform priors."""

    cdef double of(self, const Observed* data) noexcept nogil:
        cdef int defies[2]  # whether anyone defies each arm
        defies[0], defies[1] = self.noncompliers[1], self.noncompliers[0]
        cdef double median = ct_posterior_median(
            &data.table, data.difference, defies, self.studentized
        )
        return median / sqrt(data.variance) if self.studentized else median


def fit(const double[:, :, :] counts, const double[::1] values):
    """Fit counts[z, d, level]; see mle.h. The result also holds the likelihood `ratio`."""
    cdef ct_table table
    cdef int y, z, d
    if counts.shape[2] != values.shape[0] or not 0 < values.shape[0] <= CT_LEVELS:
        raise ValueError(f"expected one value for each of 1 to {CT_LEVELS} levels")
    table.levels, table.value = <int>values.shape[0], &values[0]
    for z in range(2):
        for d in range(2):
            for y in range(table.levels):
                table.count[z][d][y] = counts[z, d, y]
    return dict(ct_mle(&table), ratio=ct_likelihood_ratio(&table))
