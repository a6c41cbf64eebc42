/* The Newton matrix F D F^T, where D is the generalised Jacobian of the last clip.

   In a block, D(H) = Q (Omega o (Q^T H Q)) Q^T, with Omega the divided differences of the clip.
   Omega is constant within a group of eigenvalues, so the block's largest group drops out and a
   product costs 4 n^2 r, r being the number of eigenvalues outside that group. The level that moves
   adds one term of rank one. */
#ifndef PARTITA_SPECTRAL_JACOBIAN_H
#define PARTITA_SPECTRAL_JACOBIAN_H

#include "spectral/clip.h"

/* F in compressed rows, over the positions of a point that some row touches. Every row is
   symmetric. The caller owns these arrays and keeps them alive. */
typedef struct {
    ptrdiff_t rows, position_count;
    const ptrdiff_t *positions; /* (position_count), ascending */
    const ptrdiff_t *starts;    /* (rows + 1) */
    const ptrdiff_t *columns;   /* indices into `positions` */
    const double *coefficients;
} spectral_operator;

typedef struct {
    ptrdiff_t first, last; /* the block's range of positions */
    blas_int rank;         /* r */
    int complement;        /* the omitted group is the middle one: D = I - (what is computed) */
    double *basis;         /* (r, n): the kept eigenvectors, as rows */
    double *weights;       /* (r, n): their rows of Omega, or of 1 - Omega */
} spectral_jacobian_block;

/* Owns its buffers, and borrows the space and its scratch. */
typedef struct {
    spectral_space *space;
    spectral_operator map;
    spectral_levels levels;
    spectral_jacobian_block *blocks;
    ptrdiff_t first_entry;  /* the first position after the blocks */
    blas_int *row, *column; /* (position_count): of each position within its block */
    double *input, *output; /* (position_count) scratch */
    double *moving;         /* (rows): F of the projector onto the moving group */
    double moving_weight;
    double *diagonal; /* (rows): an estimate of the Newton matrix's diagonal */
} spectral_jacobian;

/* Returns NULL when memory runs out. */
spectral_jacobian *spectral_jacobian_create(spectral_space *space, spectral_operator map);
void spectral_jacobian_destroy(spectral_jacobian *jacobian);

/* Prepares products at the space's last clip. Returns the flops of one product. */
double spectral_linearise(spectral_jacobian *jacobian, const spectral_levels *levels);

/* product = F D F^T direction, both of shape (rows). */
void spectral_multiply(spectral_jacobian *jacobian, const double *direction, double *product);

#endif
