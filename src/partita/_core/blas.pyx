"""The table of SciPy's BLAS and LAPACK routines that the C core calls."""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from scipy.linalg.cython_blas cimport ddot

from scipy.linalg import cython_blas, cython_lapack


cdef extern from "linalg/blas.h":
    int partita_blas_fill(partita_blas *, void *(*)(const char *) except NULL) except -1


cdef partita_blas table

# Addresses carry no types, so this line is what fails to compile against a SciPy whose integers are
# not blas_int. At import, Cython then compares this signature with the installed SciPy's.
cdef double (*_typed_ddot)(blas_int *, double *, blas_int *, double *, blas_int *) noexcept nogil
_typed_ddot = ddot


cdef void *find_routine(const char *name) except NULL:
    key = name.decode("ascii")
    capsule = cython_blas.__pyx_capi__.get(key) or cython_lapack.__pyx_capi__[key]
    return PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))


partita_blas_fill(&table, find_routine)


cdef const partita_blas *blas_table() noexcept nogil:
    return &table
