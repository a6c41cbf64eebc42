/* The split of the space into V, spanned by given vectors, and its complement U, with the steps of
   the local VU iteration in each. The basis is kept as Householder reflections, so that a step
   costs no more than the dimension of V demands. */
#ifndef PARTITA_BUNDLE_SUBSPACES_H
#define PARTITA_BUNDLE_SUBSPACES_H

#include "bundle/vectors.h"
#include "linalg/blas.h"

typedef struct {
    const partita_blas *blas;
    arena memory;
    blas_int n, count;
    blas_int rank;   /* the dimension of V */
    double *factors; /* (count, n): the pivoted QR of the vectors, as LAPACK leaves it */
    blas_int *order; /* the pivots, counted from 1; the first `rank` are independent */
    double *reflectors, *work, *vector;
    blas_int work_size;
} vu_subspaces;

/* A vector adds a dimension if it is further than `threshold` from the span of the longer ones.
   Returns false if memory runs out. Free the result in either case. */
bool subspaces_split(vu_subspaces *split, const partita_blas *blas, int n, int count,
                     const double *vectors, double threshold);
void subspaces_free(vu_subspaces *split);

/* Rows `first` to `last` (excluded) of the orthonormal basis, in which V precedes U. */
void subspaces_basis(vu_subspaces *split, int first, int last, double *rows);

/* The step in V with vectors[i] . step = -residuals[i] for the independent vectors. */
void subspaces_v_step(vu_subspaces *split, const double *residuals, double *step);

/* The weights (count) that make gradient + sum of weights[i] vectors[i] orthogonal to V. */
void subspaces_weights(vu_subspaces *split, const double *gradient, double *weights);

typedef enum { U_DEFINITE, U_INDEFINITE, U_SINGULAR, U_NO_MEMORY } u_hessian_kind;

/* The Newton step in U for a symmetric Hessian (n, n), which is overwritten. The step is void if
   its restriction to U is singular. */
u_hessian_kind subspaces_u_step(vu_subspaces *split, double *hessian, const double *gradient,
                                double *step);

#endif
