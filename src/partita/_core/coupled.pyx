"""The SSLE engine for coupled blocks. csrc/ssle/coupled/coupled.h describes the protocol."""

from libc.stdint cimport uint8_t

from partita._core.blas cimport blas_table, partita_blas
from partita._core.buffers cimport address

import numpy as np


cdef extern from "ssle/coupled/coupled.h" nogil:
    ctypedef enum partita_isa:
        pass
    ctypedef enum coupled_row:
        ROW_KNOWN
        ROW_LEARNED
        ROW_ABSORBED
    ctypedef enum coupled_request:
        REQUEST_ROWS
        REQUEST_LINKS
        REQUEST_OBJECTIVE
        REQUEST_DERIVATIVES
        REQUEST_HESSIANS
        REQUEST_ITERATE
        REQUEST_DONE
    ctypedef struct coupled_shape:
        Py_ssize_t blocks, n, m
        const uint8_t *rows
    ctypedef struct coupled_accuracy:
        double stationarity, gap, violation
        double value_precision, gradient_precision, jacobian_precision
    ctypedef struct coupled_problem:
        Py_ssize_t groups, links
        const coupled_shape *shapes
        const double *lower
        const double *upper
        const double *row_lower
        const double *row_upper
        const double *link_lower
        const double *link_upper
        const double *metric
        coupled_accuracy accuracy
        bint separable, terms, hessians, published, warm, thin
        int threads
        partita_isa isa
        const partita_blas *blas
    ctypedef struct coupled_exchange:
        double *x
        uint8_t *pending
        double *rows
        double *link_values
        double *values
        double *gradient
        double *jacobian
        double *multipliers
        double *link_multipliers
        double *bound_multipliers
        const double *hessians
        const ptrdiff_t *link_starts
        const ptrdiff_t *link_rows
        const double *link_entries
        double *link_bend
    ctypedef struct coupled_report:
        int status
        Py_ssize_t iterations
        double value, optimality, violation, gap
        bint equalities_hold
    ctypedef struct coupled_system:
        int pairs
        double link_tau
        bint reweighed
    ctypedef struct coupled_solver:
        pass

    coupled_solver *coupled_create(const coupled_problem *problem, coupled_exchange *exchange)
    void coupled_destroy(coupled_solver *solver)
    coupled_request coupled_resume(coupled_solver *solver, bint finite)
    const coupled_report *coupled_progress(const coupled_solver *solver)
    void coupled_export(coupled_solver *solver)
    coupled_system coupled_inspect(coupled_solver *solver, double *blocks)

KNOWN, LEARNED, ABSORBED = <int> ROW_KNOWN, <int> ROW_LEARNED, <int> ROW_ABSORBED
ROWS, LINKS, OBJECTIVE = <int> REQUEST_ROWS, <int> REQUEST_LINKS, <int> REQUEST_OBJECTIVE
DERIVATIVES, HESSIANS = <int> REQUEST_DERIVATIVES, <int> REQUEST_HESSIANS
ITERATE, DONE = <int> REQUEST_ITERATE, <int> REQUEST_DONE


cdef class Solver:
    """One run. It borrows the arrays of `model` and `exchange`, which must not be resized."""

    cdef coupled_problem problem
    cdef coupled_exchange exchange
    cdef coupled_solver *solver
    cdef Py_ssize_t variables, blocks, hessian_entries
    cdef list borrowed
    cdef object link_arrays, hessians

    def __cinit__(self, model, exchange, settings, accuracy, bint warm, int isa):
        cdef coupled_problem *problem = &self.problem
        self.borrowed = []
        groups = model.groups
        cdef Py_ssize_t p = sum(group.blocks for group in groups), q = len(model.links.lower)
        cdef Py_ssize_t n = sum(group.blocks * group.n for group in groups)
        cdef Py_ssize_t m = sum(group.blocks * group.m for group in groups)
        self.variables, self.blocks = n, p

        problem.groups, problem.links = len(groups), q
        problem.shapes = self.shapes(groups)
        problem.lower, problem.upper = self.doubles(model.lower, n), self.doubles(model.upper, n)
        problem.row_lower = self.doubles(model.row_lower, m)
        problem.row_upper = self.doubles(model.row_upper, m)
        problem.link_lower = self.doubles(model.links.lower, q)
        problem.link_upper = self.doubles(model.links.upper, q)
        problem.metric = self.doubles(settings.metric, n)
        problem.thin = model.links.widened
        problem.accuracy = accuracy._asdict()
        problem.terms = len(exchange.values) > 1
        problem.separable = problem.terms or settings.separable
        problem.hessians = model.has_hessians and not settings.published
        problem.published, problem.threads = settings.published, settings.threads
        problem.warm, problem.isa, problem.blas = warm, <partita_isa> isa, blas_table()

        cdef coupled_exchange *arrays = &self.exchange
        arrays.x, arrays.rows = self.doubles(exchange.x, n), self.doubles(exchange.rows, m)
        arrays.pending = <uint8_t *> self.borrow(exchange.pending, p)
        arrays.link_values = self.doubles(exchange.link_values, q)
        arrays.values = self.doubles(exchange.values, p if problem.terms else 1)
        arrays.gradient = self.doubles(exchange.gradient, n)
        arrays.jacobian = self.doubles(exchange.jacobian, sum(g.blocks * g.m * g.n for g in groups))
        self.hessian_entries = sum(g.blocks * g.n * g.n for g in groups)
        arrays.multipliers = self.doubles(exchange.multipliers, m)
        arrays.link_multipliers = self.doubles(exchange.link_multipliers, q)
        arrays.bound_multipliers = self.doubles(exchange.bound_multipliers, n)
        arrays.link_bend = self.doubles(exchange.link_bend, n)
        if q:
            self.set_link_jacobian(exchange.link_jacobian)

        with nogil:
            self.solver = coupled_create(problem, arrays)
        if self.solver == NULL:
            raise MemoryError(f"no memory for the workspace of {n} variables in {p} blocks")

    def __dealloc__(self):
        coupled_destroy(self.solver)

    cdef void *borrow(self, array, Py_ssize_t size) except? NULL:
        self.borrowed.append(array)
        return NULL if array is None else address(array, size)

    cdef double *doubles(self, array, Py_ssize_t count) except? NULL:
        return <double *> self.borrow(array, 8 * count)

    cdef coupled_shape *shapes(self, groups) except? NULL:
        cdef Py_ssize_t words = len(groups) * sizeof(coupled_shape) // sizeof(double) + 1
        cdef coupled_shape *shapes = <coupled_shape *> self.doubles(np.empty(words), words)
        for index, group in enumerate(groups):
            shapes[index].blocks, shapes[index].n, shapes[index].m = group.blocks, group.n, group.m
            shapes[index].rows = <uint8_t *> self.borrow(group.row_kinds, group.m)
        return shapes

    def set_link_jacobian(self, matrix):
        """Takes a CSC matrix of shape (links, N)."""
        starts, rows = matrix.indptr.astype(np.intp), matrix.indices.astype(np.intp)
        entries = np.array(matrix.data, np.float64)
        self.link_arrays = (starts, rows, entries)
        cdef Py_ssize_t word = sizeof(ptrdiff_t), count = starts[-1]
        self.exchange.link_starts = <ptrdiff_t *> address(starts, word * (self.variables + 1))
        self.exchange.link_rows = <ptrdiff_t *> address(rows, word * count)
        self.exchange.link_entries = <double *> address(entries, 8 * count)

    def set_hessians(self, hessians):
        self.exchange.hessians = <double *> address(hessians, 8 * self.hessian_entries)
        self.hessians = hessians

    def resume(self, bint finite):
        """Returns the next request. `finite` is about the derivatives that were last asked for."""
        cdef coupled_request request
        with nogil:
            request = coupled_resume(self.solver, finite)
        return <int> request

    def report(self):
        return coupled_progress(self.solver)[0]

    def export(self):
        with nogil:
            coupled_export(self.solver)

    def inspect(self, blocks):
        return coupled_inspect(self.solver, <double *> address(blocks, 16 * self.blocks))
