/* The space of block-diagonal symmetric matrices, and the buffers that its kernels share.

   A point is one vector: each block in full (both triangles), then the `scalars` blocks of order
   one, then `nonnegative` and `free` entries that are no part of the matrix and have no
   eigenvalues. */
#ifndef PARTITA_SPECTRAL_SPACE_H
#define PARTITA_SPECTRAL_SPACE_H

#include <stddef.h>

#include "linalg/blas.h"

typedef struct {
    blas_int order;
    ptrdiff_t offset;   /* where the block starts in a point */
    double *values;     /* (order), ascending: a slice of the space's `values` */
    double *images;     /* (order): what the last clip made of them, a slice of `images` */
    double *vectors;    /* (order, order): the eigenvectors behind the last clip */
    double *square;     /* (order, order) scratch */
    double *work;       /* (work_size) scratch, at least twice the square */
    blas_int work_size; /* the room that LAPACK's blocked routines want */
    blas_int *integers; /* (integer_size) scratch */
    blas_int integer_size;
    double *tridiagonal; /* (4, order) scratch: diagonal, subdiagonal, reflector scales, values */
    blas_int found;      /* how many leading eigenpairs the softmax has computed */
    double largest;      /* the block's largest eigenvalue, from the last reduction */
} spectral_block;

typedef struct {
    ptrdiff_t blocks, scalars, nonnegative, free;
} spectral_counts;

/* Owns every buffer that it or its blocks point to. One thread may use it at a time. */
typedef struct {
    const partita_blas *blas;
    int threads;
    spectral_counts counts;
    spectral_block *blocks;
    ptrdiff_t order;         /* of the whole matrix */
    ptrdiff_t scalar_offset; /* where the scalars start in a point */
    ptrdiff_t size;          /* of a point */
    double *values;          /* every block's eigenvalues, then every entry after the blocks */
    double *images;          /* the same after the last clip */
} spectral_space;

/* Returns NULL when memory runs out. The caller keeps 2 order^2 within blas_int. */
spectral_space *spectral_space_create(const partita_blas *blas, spectral_counts counts,
                                      const ptrdiff_t *orders, int threads);
void spectral_space_destroy(spectral_space *space);

#endif
