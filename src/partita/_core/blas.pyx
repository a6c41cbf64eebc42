"""The table of SciPy's BLAS and LAPACK routines that the C core calls."""

from scipy.linalg cimport cython_blas, cython_lapack

cdef partita_blas table

# The table's casts hide the routines' types, so this line is what fails to compile against a SciPy
# whose integers are not blas_int. At import, Cython then compares every routine's signature.
cdef double (*typed_ddot)(
    blas_int *, double *, blas_int *, double *, blas_int *
) noexcept nogil
typed_ddot = cython_blas.ddot

table.daxpy = <void *> cython_blas.daxpy
table.ddot = <void *> typed_ddot
table.dgemm = <void *> cython_blas.dgemm
table.dgemv = <void *> cython_blas.dgemv
table.dger = <void *> cython_blas.dger
table.dnrm2 = <void *> cython_blas.dnrm2
table.dsymm = <void *> cython_blas.dsymm
table.dsymv = <void *> cython_blas.dsymv
table.dsyr = <void *> cython_blas.dsyr
table.dsyr2 = <void *> cython_blas.dsyr2
table.dsyr2k = <void *> cython_blas.dsyr2k
table.dsyrk = <void *> cython_blas.dsyrk
table.dtrmm = <void *> cython_blas.dtrmm
table.dtrmv = <void *> cython_blas.dtrmv
table.dtrsm = <void *> cython_blas.dtrsm
table.dtrsv = <void *> cython_blas.dtrsv
table.dgeqp3 = <void *> cython_lapack.dgeqp3
table.dgeqrf = <void *> cython_lapack.dgeqrf
table.dgetrf = <void *> cython_lapack.dgetrf
table.dgetrs = <void *> cython_lapack.dgetrs
table.dorgqr = <void *> cython_lapack.dorgqr
table.dormqr = <void *> cython_lapack.dormqr
table.dormtr = <void *> cython_lapack.dormtr
table.dpotrf = <void *> cython_lapack.dpotrf
table.dpotrs = <void *> cython_lapack.dpotrs
table.dpstrf = <void *> cython_lapack.dpstrf
table.dstebz = <void *> cython_lapack.dstebz
table.dstedc = <void *> cython_lapack.dstedc
table.dstein = <void *> cython_lapack.dstein
table.dstemr = <void *> cython_lapack.dstemr
table.dsterf = <void *> cython_lapack.dsterf
table.dsyevd = <void *> cython_lapack.dsyevd
table.dsyevr = <void *> cython_lapack.dsyevr
table.dsytrd = <void *> cython_lapack.dsytrd
table.dsytrf = <void *> cython_lapack.dsytrf
table.dsytrs = <void *> cython_lapack.dsytrs
table.dtpqrt = <void *> cython_lapack.dtpqrt


cdef const partita_blas *blas_table() noexcept nogil:
    return &table
