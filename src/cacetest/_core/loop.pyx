"""The paper's loop, steps 2 to 6, one batch of draws for each task.

The assignment is drawn before the strata. The two are independent, so the order changes nothing,
and only subjects who change arms then need a stratum.
"""

from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t, uint64_t

from cacetest._core.assign cimport Assigner, Assignments
from cacetest._core.cext cimport CT_BATCH, STRATA, ct_seed, ct_stream
from cacetest._core.parallel cimport Job
from cacetest._core.reobserve cimport Moments, Tables
from cacetest._core.statistic cimport Observed, Statistic

cdef enum:
    MOST_STATISTICS = 16


cdef class Loop(Job):
    """Write values[statistic, hypothesis, draw], for the batches from `first_batch` on.

    `differences[statistic, hypothesis]` says which of the differences in `moments` a statistic is
    given, or is -1 where it is not wanted. `tables` is None if no statistic reads them.
    """

    cdef Assigner assigner
    cdef Moments moments
    cdef Tables tables
    cdef tuple owned
    cdef void* statistics[MOST_STATISTICS]
    cdef const int64_t[:, ::1] differences
    cdef double[:, :, ::1] values
    cdef uint64_t seed
    cdef int64_t first_batch
    cdef bint may_skip_tables
    cdef size_t assignments_at, totals_at, tables_at

    def __init__(
        self, assigner, moments, tables, statistics, differences, seed, values, first_batch
    ):
        if len(statistics) > MOST_STATISTICS or differences.shape != values.shape[:2]:
            raise ValueError("the statistics do not fit their values")
        self.assigner, self.moments, self.tables = assigner, moments, tables
        self.owned, self.differences = tuple(statistics), differences
        self.seed, self.values, self.first_batch = seed, values, first_batch
        cdef Statistic statistic
        self.may_skip_tables = True
        for i, statistic in enumerate(self.owned):
            self.statistics[i] = <void*>statistic
            self.may_skip_tables &= not statistic.reads_table() or statistic.when_slack is not None
        self.tasks = (self.values.shape[2] + CT_BATCH - 1) // CT_BATCH
        self.assignments_at = self.reserve(self.assigner.space())
        self.totals_at = self.reserve(self.moments.space())
        self.tables_at = self.reserve(0 if tables is None else self.tables.space())

    cdef void work(self, int64_t task, char* scratch) noexcept nogil:
        cdef bint imputing = self.tables is not None, slack = False
        cdef int64_t batch = self.first_batch + task, model = -1, hypothesis, s
        cdef double* tables = <double*>(scratch + self.tables_at)
        cdef ct_stream stream
        ct_seed(&stream, self.seed, STRATA, batch)

        # Draw assignments.
        cdef Assignments drawn = self.assigner.draw(batch, imputing, scratch + self.assignments_at)
        self.moments.total(&drawn, <double*>(scratch + self.totals_at))

        for hypothesis in range(self.values.shape[1]):
            # Impute strata, once for all the hypotheses of a model, and re-observe.
            if imputing and hypothesis == self.tables.model_hypotheses[model + 1]:
                model += 1
                slack = self.may_skip_tables and self.tables.is_slack(model, &drawn, tables)
                if not slack:
                    self.tables.fill(model, &drawn, batch, &stream, tables)
            for s in range(self.values.shape[0]):
                if self.differences[s, hypothesis] >= 0:
                    self.compute(s, hypothesis, -1 if slack else model, task, scratch)

    cdef void compute(
        self, int64_t s, int64_t hypothesis, int64_t model, int64_t task, char* scratch
    ) noexcept nogil:
        """One statistic from what was re-observed. `model` is -1 if there are no tables."""
        cdef double difference[CT_BATCH]
        cdef double variance[CT_BATCH]
        cdef double* out = &self.values[s, hypothesis, task * CT_BATCH]
        cdef const double* totals = <double*>(scratch + self.totals_at)
        cdef const double* tables = <double*>(scratch + self.tables_at)
        cdef void* statistic = self.statistics[s]
        cdef bint reads_table = (<Statistic>statistic).reads_table()
        cdef Observed data
        cdef int64_t draw
        if reads_table and model < 0:
            statistic, reads_table = <void*>(<Statistic>statistic).when_slack, False
        self.moments.contrast(self.differences[s, hypothesis], totals, difference, variance)
        for draw in range(min(<int64_t>CT_BATCH, self.values.shape[2] - task * CT_BATCH)):
            data.difference, data.variance = difference[draw], variance[draw]
            if reads_table:
                self.tables.read(model, hypothesis, draw, tables, &data.table)
            out[draw] = NAN if isnan(data.difference) else (<Statistic>statistic).of(&data)
