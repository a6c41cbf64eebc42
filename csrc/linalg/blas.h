/* BLAS and LAPACK as pointers taken from SciPy at import, so that the wheel links neither.
   Matrices are column-major and every argument goes by address, as in Fortran. */
#ifndef PARTITA_LINALG_BLAS_H
#define PARTITA_LINALG_BLAS_H

/* The integer of scipy.linalg.cython_blas. The binding checks that it is. */
typedef int blas_int;

typedef struct {
    void (*daxpy)(blas_int *n, double *da, double *dx, blas_int *incx, double *dy, blas_int *incy);
    double (*ddot)(blas_int *n, double *dx, blas_int *incx, double *dy, blas_int *incy);
    void (*dgemm)(char *transa, char *transb, blas_int *m, blas_int *n, blas_int *k, double *alpha,
                  double *a, blas_int *lda, double *b, blas_int *ldb, double *beta, double *c,
                  blas_int *ldc);
    void (*dgemv)(char *trans, blas_int *m, blas_int *n, double *alpha, double *a, blas_int *lda,
                  double *x, blas_int *incx, double *beta, double *y, blas_int *incy);
    void (*dger)(blas_int *m, blas_int *n, double *alpha, double *x, blas_int *incx, double *y,
                 blas_int *incy, double *a, blas_int *lda);
    double (*dnrm2)(blas_int *n, double *x, blas_int *incx);
    void (*dsymm)(char *side, char *uplo, blas_int *m, blas_int *n, double *alpha, double *a,
                  blas_int *lda, double *b, blas_int *ldb, double *beta, double *c, blas_int *ldc);
    void (*dsymv)(char *uplo, blas_int *n, double *alpha, double *a, blas_int *lda, double *x,
                  blas_int *incx, double *beta, double *y, blas_int *incy);
    void (*dsyr)(char *uplo, blas_int *n, double *alpha, double *x, blas_int *incx, double *a,
                 blas_int *lda);
    void (*dsyr2)(char *uplo, blas_int *n, double *alpha, double *x, blas_int *incx, double *y,
                  blas_int *incy, double *a, blas_int *lda);
    void (*dsyr2k)(char *uplo, char *trans, blas_int *n, blas_int *k, double *alpha, double *a,
                   blas_int *lda, double *b, blas_int *ldb, double *beta, double *c, blas_int *ldc);
    void (*dsyrk)(char *uplo, char *trans, blas_int *n, blas_int *k, double *alpha, double *a,
                  blas_int *lda, double *beta, double *c, blas_int *ldc);
    void (*dtrmm)(char *side, char *uplo, char *transa, char *diag, blas_int *m, blas_int *n,
                  double *alpha, double *a, blas_int *lda, double *b, blas_int *ldb);
    void (*dtrmv)(char *uplo, char *trans, char *diag, blas_int *n, double *a, blas_int *lda,
                  double *x, blas_int *incx);
    void (*dtrsm)(char *side, char *uplo, char *transa, char *diag, blas_int *m, blas_int *n,
                  double *alpha, double *a, blas_int *lda, double *b, blas_int *ldb);
    void (*dtrsv)(char *uplo, char *trans, char *diag, blas_int *n, double *a, blas_int *lda,
                  double *x, blas_int *incx);
    void (*dgeqp3)(blas_int *m, blas_int *n, double *a, blas_int *lda, blas_int *jpvt, double *tau,
                   double *work, blas_int *lwork, blas_int *info);
    void (*dgeqrf)(blas_int *m, blas_int *n, double *a, blas_int *lda, double *tau, double *work,
                   blas_int *lwork, blas_int *info);
    void (*dgetrf)(blas_int *m, blas_int *n, double *a, blas_int *lda, blas_int *ipiv,
                   blas_int *info);
    void (*dgetrs)(char *trans, blas_int *n, blas_int *nrhs, double *a, blas_int *lda,
                   blas_int *ipiv, double *b, blas_int *ldb, blas_int *info);
    void (*dorgqr)(blas_int *m, blas_int *n, blas_int *k, double *a, blas_int *lda, double *tau,
                   double *work, blas_int *lwork, blas_int *info);
    void (*dormqr)(char *side, char *trans, blas_int *m, blas_int *n, blas_int *k, double *a,
                   blas_int *lda, double *tau, double *c, blas_int *ldc, double *work,
                   blas_int *lwork, blas_int *info);
    void (*dormtr)(char *side, char *uplo, char *trans, blas_int *m, blas_int *n, double *a,
                   blas_int *lda, double *tau, double *c, blas_int *ldc, double *work,
                   blas_int *lwork, blas_int *info);
    void (*dpotrf)(char *uplo, blas_int *n, double *a, blas_int *lda, blas_int *info);
    void (*dpotrs)(char *uplo, blas_int *n, blas_int *nrhs, double *a, blas_int *lda, double *b,
                   blas_int *ldb, blas_int *info);
    void (*dpstrf)(char *uplo, blas_int *n, double *a, blas_int *lda, blas_int *piv, blas_int *rank,
                   double *tol, double *work, blas_int *info);
    void (*dstebz)(char *range, char *order, blas_int *n, double *vl, double *vu, blas_int *il,
                   blas_int *iu, double *abstol, double *d, double *e, blas_int *m,
                   blas_int *nsplit, double *w, blas_int *iblock, blas_int *isplit, double *work,
                   blas_int *iwork, blas_int *info);
    void (*dstedc)(char *compz, blas_int *n, double *d, double *e, double *z, blas_int *ldz,
                   double *work, blas_int *lwork, blas_int *iwork, blas_int *liwork,
                   blas_int *info);
    void (*dstein)(blas_int *n, double *d, double *e, blas_int *m, double *w, blas_int *iblock,
                   blas_int *isplit, double *z, blas_int *ldz, double *work, blas_int *iwork,
                   blas_int *ifail, blas_int *info);
    void (*dstemr)(char *jobz, char *range, blas_int *n, double *d, double *e, double *vl,
                   double *vu, blas_int *il, blas_int *iu, blas_int *m, double *w, double *z,
                   blas_int *ldz, blas_int *nzc, blas_int *isuppz, blas_int *tryrac, double *work,
                   blas_int *lwork, blas_int *iwork, blas_int *liwork, blas_int *info);
    void (*dsterf)(blas_int *n, double *d, double *e, blas_int *info);
    void (*dsyevd)(char *jobz, char *uplo, blas_int *n, double *a, blas_int *lda, double *w,
                   double *work, blas_int *lwork, blas_int *iwork, blas_int *liwork,
                   blas_int *info);
    void (*dsyevr)(char *jobz, char *range, char *uplo, blas_int *n, double *a, blas_int *lda,
                   double *vl, double *vu, blas_int *il, blas_int *iu, double *abstol, blas_int *m,
                   double *w, double *z, blas_int *ldz, blas_int *isuppz, double *work,
                   blas_int *lwork, blas_int *iwork, blas_int *liwork, blas_int *info);
    void (*dsytrd)(char *uplo, blas_int *n, double *a, blas_int *lda, double *d, double *e,
                   double *tau, double *work, blas_int *lwork, blas_int *info);
    void (*dsytrf)(char *uplo, blas_int *n, double *a, blas_int *lda, blas_int *ipiv, double *work,
                   blas_int *lwork, blas_int *info);
    void (*dsytrs)(char *uplo, blas_int *n, blas_int *nrhs, double *a, blas_int *lda,
                   blas_int *ipiv, double *b, blas_int *ldb, blas_int *info);
    void (*dtpqrt)(blas_int *m, blas_int *n, blas_int *l, blas_int *nb, double *a, blas_int *lda,
                   double *b, blas_int *ldb, double *t, blas_int *ldt, double *work,
                   blas_int *info);
} partita_blas;

#endif
