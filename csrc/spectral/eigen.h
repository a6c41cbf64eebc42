/* Eigenvalues and eigenvectors of one block, over LAPACK. An int result is zero on success. */
#ifndef PARTITA_SPECTRAL_EIGEN_H
#define PARTITA_SPECTRAL_EIGEN_H

#include "spectral/space.h"

/* Fills the block's `values` and `vectors` from its part of `point`. */
int spectral_decompose(const partita_blas *blas, spectral_block *block, const double *point);

/* The largest eigenvalue of the whole matrix, or NaN if LAPACK fails. It leaves each block in
   tridiagonal form in its scratch, and leaves `values` and `vectors` alone. */
double spectral_largest(spectral_space *space, const double *point);

/* After spectral_largest: the `found` eigenpairs above `threshold`. The values go to
   spectral_leading_values(block) and the vectors to the start of `work`. */
int spectral_leading_pairs(const partita_blas *blas, spectral_block *block, double threshold);

static inline double *spectral_leading_values(const spectral_block *block) {
    return block->tridiagonal + 3 * block->order;
}

/* Writes base I + V V^T to the block's part of `point`, V being `rank` columns in `work`. */
void spectral_assemble(const partita_blas *blas, const spectral_block *block, blas_int rank,
                       double base, double *point);

#endif
