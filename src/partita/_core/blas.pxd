cdef extern from "linalg/blas.h":
    ctypedef int blas_int
    ctypedef struct partita_blas:
        pass


cdef const partita_blas *blas_table() noexcept nogil
