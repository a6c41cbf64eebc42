"""The table of BLAS and LAPACK routines. Only other bindings use it."""
