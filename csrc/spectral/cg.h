/* Preconditioned conjugate gradients on (F D F^T + damping I) step = right-hand side.

   Residuals are kept orthogonal to the first ones, as many as fit in the cache. A small system
   therefore ends within `rows` iterations however it is conditioned, like a direct solve. */
#ifndef PARTITA_SPECTRAL_CG_H
#define PARTITA_SPECTRAL_CG_H

#include "spectral/jacobian.h"

/* Owns its buffers, which have shape (rows) unless stated, and borrows the Jacobian. */
typedef struct {
    spectral_jacobian *jacobian;
    double damping;
    double energy; /* residual . preconditioned */
    double *step, *residual, *preconditioned, *direction, *product, *inverse_diagonal;
    double *history;  /* (rows, capacity): earlier residuals, orthonormal in the preconditioner */
    double *overlaps; /* (capacity) scratch */
    blas_int capacity, iterations;
} spectral_cg;

/* Returns NULL when memory runs out. */
spectral_cg *spectral_cg_create(spectral_jacobian *jacobian);
void spectral_cg_destroy(spectral_cg *cg);

/* Begins from step = 0, after spectral_linearise. */
void spectral_cg_start(spectral_cg *cg, const double *right_side, double damping);

/* Iterates until `iterations` reaches `limit`. Returns nonzero when there is no more to do: the
   residual's norm is within `tolerance`, or rounding has left no positive curvature. */
int spectral_cg_advance(spectral_cg *cg, blas_int limit, double tolerance);

#endif
