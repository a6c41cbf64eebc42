"""The bases of V and U, and the local steps in each. See csrc/bundle/subspaces.h."""

import numpy as np

from partita._core.blas cimport blas_table, partita_blas


cdef extern from "bundle/subspaces.h" nogil:
    ctypedef struct vu_subspaces:
        int n, count, rank
    enum:
        U_DEFINITE, U_SINGULAR, U_NO_MEMORY

    bint subspaces_split(
        vu_subspaces *split, const partita_blas *blas, int n, int count, const double *vectors,
        double threshold
    )
    void subspaces_free(vu_subspaces *split)
    void subspaces_basis(vu_subspaces *split, int first, int last, double *rows)
    void subspaces_v_step(vu_subspaces *split, const double *residuals, double *step)
    void subspaces_weights(vu_subspaces *split, const double *gradient, double *weights)
    int subspaces_u_step(vu_subspaces *split, double *hessian, const double *gradient, double *step)


cdef const double *whole(const double[::1] vector, int size) except NULL:
    if vector.shape[0] != size:
        raise ValueError(f"expected {size} numbers, got {vector.shape[0]}")
    return &vector[0]


cdef class Subspaces:
    cdef vu_subspaces split

    def __cinit__(self, const double[:, ::1] vectors, double threshold):
        cdef int count = vectors.shape[0], n = vectors.shape[1]
        cdef const double *data = &vectors[0, 0] if count else NULL
        cdef bint done
        with nogil:
            done = subspaces_split(&self.split, blas_table(), n, count, data, threshold)
        if not done:
            raise MemoryError(f"no memory to factor {count} vectors of length {n}")

    def __dealloc__(self):
        subspaces_free(&self.split)

    @property
    def dim_v(self):
        return self.split.rank

    cdef columns(self, int first, int last):
        rows = np.empty((last - first, self.split.n))
        cdef double[:, ::1] view = rows
        if last > first:
            subspaces_basis(&self.split, first, last, &view[0, 0])
        return rows.T

    def v_basis(self):
        return self.columns(0, self.split.rank)

    def u_basis(self):
        return self.columns(self.split.rank, self.split.n)

    def v_step(self, const double[::1] residuals):
        step = np.zeros(self.split.n)
        cdef double[::1] view = step
        if self.split.count:
            subspaces_v_step(&self.split, whole(residuals, self.split.count), &view[0])
        return step

    def weights(self, const double[::1] gradient):
        weights = np.empty(self.split.count)
        cdef double[::1] view = weights
        if self.split.count:
            subspaces_weights(&self.split, whole(gradient, self.split.n), &view[0])
        return weights

    def u_step(self, hessian, const double[::1] gradient):
        step = np.empty(self.split.n)
        cdef double[::1] view = step
        cdef double[:, ::1] copy = np.array(hessian, order="C").reshape(step.size, step.size)
        cdef double *matrix = &copy[0, 0]
        cdef double *out = &view[0]
        cdef const double *slope = whole(gradient, self.split.n)
        cdef int kind
        with nogil:
            kind = subspaces_u_step(&self.split, matrix, slope, out)
        if kind == U_NO_MEMORY:
            raise MemoryError("no memory to factor the U-Hessian")
        return (None if kind == U_SINGULAR else step), kind == U_DEFINITE
