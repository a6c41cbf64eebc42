# cython: boundscheck=False
"""The simplex QP kernel. See csrc/bundle/simplex_qp.h."""

from libc.math cimport INFINITY
from libc.stdlib cimport free

from partita._core.machine import supported_isas

OBJECTIVE, PENALTY, BOUND = range(QP_GROUPS)


cdef class SimplexQP:
    cdef simplex_qp qp
    cdef void *memory

    def __cinit__(self, Py_ssize_t n, int capacity, int threads=1, isa=None):
        if n < 1 or capacity < 1:
            raise ValueError(f"n and capacity must be positive, got {n} and {capacity}")
        cdef int chosen = supported_isas()[-1] if isa is None else isa
        self.memory = qp_create(&self.qp, space_create(n, threads, <partita_isa> chosen), capacity)
        if self.memory == NULL:
            raise MemoryError(f"no memory for {capacity} cuts in {n} variables")

    def __dealloc__(self):
        free(self.memory)

    def set_cuts(self, int first, const double[:, ::1] vectors, int group=0):
        cdef int row
        if not (0 <= first <= self.qp.capacity - vectors.shape[0] and 0 <= group < QP_GROUPS):
            raise IndexError("the cuts lie outside the slots or the groups")
        if vectors.shape[1] != self.qp.space.n:
            raise ValueError(f"cuts must have {self.qp.space.n} entries")
        for row in range(vectors.shape[0]):
            space_copy(&self.qp.space, &vectors[row, 0], qp_vector(&self.qp, first + row))
            qp_set_cut(&self.qp, first + row, group)

    def favour(self, int cut):
        self.qp.favoured = cut

    def solve(self, const double[::1] errors, double mu, double penalty=1):
        cdef int cut
        cdef bint solved
        if errors.shape[0] < self.qp.count:
            raise ValueError(f"{self.qp.count} errors are needed, got {errors.shape[0]}")
        with nogil:
            for cut in range(self.qp.count):
                if errors[cut] == INFINITY:
                    qp_remove_cut(&self.qp, cut)
                self.qp.errors[cut] = errors[cut]
            self.qp.mu = mu
            self.qp.totals[1] = penalty
            solved = qp_solve(&self.qp)
        return solved

    @property
    def weights(self):
        return copied(self.qp.weights, self.qp.count)

    @property
    def step(self):
        return copied(self.qp.step, self.qp.space.n)

    @property
    def levels(self):
        return self.qp.levels[0], self.qp.levels[1]

    @property
    def basis(self):
        cdef Py_ssize_t n = self.qp.space.n, size = self.qp.factors.size
        return copied(self.qp.factors.basis, size * n).reshape(size, n)

    @property
    def pivots(self):
        return self.qp.pivots
