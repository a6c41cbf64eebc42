/* Updates of a symmetric matrix from a move s and the change y of the gradient along it. */
#ifndef PARTITA_SSLE_QUASI_NEWTON_H
#define PARTITA_SSLE_QUASI_NEWTON_H

#include "linalg/dense.h"
#include "ssle/tune.h"

/* SR1 skips a pair whose denominator is below this fraction of its terms. */
static const double SR1_LEAST_COSINE = 1e-6;

/* H ← scale · H + alpha u uᵀ + beta v vᵀ in the lanes of `mask`. */
static inline void update_symmetric(ptrdiff_t n, lane *h, lane_mask mask, lane scale, lane alpha,
                                    const lane *u, lane beta, const lane *v) {
    for (ptrdiff_t i = 0; mask && i < n; i++) {
        lane first = alpha * u[i], second = beta * v[i], *row = h + i * n;
        for (ptrdiff_t k = 0; k <= i; k++)
            assign(mask, &row[k], scale * row[k] + (first * u[k] + second * v[k]));
    }
}

/* Powell's damped BFGS. H is first scaled towards the curvature seen: freely in the lanes of
   `first`, and otherwise only down, since BFGS is slow to unlearn curvature. Overwrites y, and
   `image` (n). Returns the lanes that it updated. */
static inline lane_mask bfgs_update(const partita_blas *blas, ptrdiff_t n, lane *h, lane_mask mask,
                                    lane_mask first, const lane *s, lane *y, lane *image) {
    multiply_symmetric(blas, n, h, s, image);
    lane modelled = dot(n, s, image), seen = dot(n, s, y);
    lane ratio = seen / modelled;
    lane scale = pick(first, clamp(ratio, splat(TUNE(firstlow, 0.01)), splat(TUNE(firsthigh, 1e6))),
                      clamp(ratio, splat(TUNE(selflow, 0.5)), ONE));
    assign(~positive(seen), &scale, splat(TUNE(negscale, 1)));
    lane scaled = scale * modelled, least = TUNE(damp, 0.2) * scaled;
    lane_mask damped = below(seen, least);
    if (damped & mask) {
        lane theta = (scaled - least) / (scaled - seen);
        for (ptrdiff_t i = 0; i < n; i++)
            assign(damped, &y[i], theta * y[i] + (1.0 - theta) * scale * image[i]);
        assign(damped, &seen, least);
    }
    lane gained = 1.0 / seen, lost = scale / modelled;
    mask &= positive(modelled) & is_finite(gained * dot(n, y, y) + lost * dot(n, image, image));
    update_symmetric(n, h, mask, scale, gained, y, -lost, image);
    return mask;
}

/* The symmetric rank-one update, which may leave H indefinite. Overwrites y and `image` (n). */
static inline lane_mask sr1_update(const partita_blas *blas, ptrdiff_t n, lane *h, lane_mask mask,
                                   const lane *s, lane *y, lane *image) {
    multiply_symmetric(blas, n, h, s, image);
    add_scaled(n, -ONE, image, y);
    lane denominator = dot(n, s, y);
    mask &= below(SR1_LEAST_COSINE * absolute_dot(n, s, y), lane_abs(denominator));
    mask &= is_finite(dot(n, y, y) / denominator);
    update_symmetric(n, h, mask, ONE, 1.0 / denominator, y, ZERO, y);
    return mask;
}

#endif
