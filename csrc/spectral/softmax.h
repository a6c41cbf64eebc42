/* The smoothed largest eigenvalue h(X) = epsilon log sum exp(lambda_i / epsilon). */
#ifndef PARTITA_SPECTRAL_SOFTMAX_H
#define PARTITA_SPECTRAL_SOFTMAX_H

#include "spectral/space.h"

/* Returns h, or NaN if LAPACK fails, and writes Q diag(softmax(lambda / epsilon)) Q^T to the
   matrix part of `gradient`. Only the eigenvectors whose weight survives rounding are computed. */
double spectral_softmax(spectral_space *space, const double *point, double epsilon,
                        double *gradient);

#endif
