/* Spectral projections and proximal maps. Each sends an eigenvalue v to
   min(max(v - shift, low), high), and at most one of those three levels depends on the matrix. */
#ifndef PARTITA_SPECTRAL_CLIP_H
#define PARTITA_SPECTRAL_CLIP_H

#include "spectral/space.h"

typedef enum {
    SPECTRAL_CONE,          /* projection onto X >= 0 */
    SPECTRAL_TRACE_EQUAL,   /* projection onto X >= 0, trace X = volume */
    SPECTRAL_TRACE_AT_MOST, /* projection onto X >= 0, trace X <= volume */
    SPECTRAL_LARGEST,       /* prox of volume * (largest eigenvalue) over X >= 0 */
    SPECTRAL_SMALLEST       /* prox of -volume * min(1, smallest eigenvalue or nonnegative entry) */
} spectral_kind;

/* Where an eigenvalue ends: at `low`, only shifted, or at `high`. */
typedef enum { SPECTRAL_LOW, SPECTRAL_MIDDLE, SPECTRAL_HIGH, SPECTRAL_GROUPS } spectral_group;

typedef struct {
    double shift, low, high;
    ptrdiff_t count; /* how many of the space's `values` these levels apply to */
    /* The group whose eigenvalues set the level that moves, or SPECTRAL_GROUPS if none does. */
    spectral_group moving;
} spectral_levels;

static inline spectral_group spectral_group_of(const spectral_levels *levels, double value) {
    value -= levels->shift;
    return value <= levels->low ? SPECTRAL_LOW
                                : (value >= levels->high ? SPECTRAL_HIGH : SPECTRAL_MIDDLE);
}

/* The group of values[k], which may also be a nonnegative or a free entry. */
spectral_group spectral_group_at(const spectral_space *space, const spectral_levels *levels,
                                 ptrdiff_t k);

/* Writes the image of `point` and the levels, and keeps the decomposition in the space.
   Returns zero unless LAPACK fails. */
int spectral_clip(spectral_space *space, spectral_kind kind, double volume, const double *point,
                  double *image, spectral_levels *levels);

#endif
