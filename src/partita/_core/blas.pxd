cdef extern from "linalg/blas.h":
    ctypedef int blas_int
    ctypedef struct partita_blas:
        void *daxpy
        void *ddot
        void *dgemm
        void *dgemv
        void *dger
        void *dnrm2
        void *dsymm
        void *dsymv
        void *dsyr
        void *dsyr2
        void *dsyr2k
        void *dsyrk
        void *dtrmm
        void *dtrmv
        void *dtrsm
        void *dtrsv
        void *dgeqp3
        void *dgeqrf
        void *dgetrf
        void *dgetrs
        void *dorgqr
        void *dormqr
        void *dormtr
        void *dpotrf
        void *dpotrs
        void *dpstrf
        void *dstebz
        void *dstedc
        void *dstein
        void *dstemr
        void *dsterf
        void *dsyevd
        void *dsyevr
        void *dsytrd
        void *dsytrf
        void *dsytrs
        void *dtpqrt


cdef const partita_blas *blas_table() noexcept nogil
