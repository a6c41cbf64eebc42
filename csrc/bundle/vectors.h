/* Products with the bundle. Sums run in an order that depends on the sizes alone, so neither the
   instruction set nor the number of threads changes a bit of any answer. */
#ifndef PARTITA_BUNDLE_VECTORS_H
#define PARTITA_BUNDLE_VECTORS_H

#include <stddef.h>

#include "linalg/arena.h"
#include "linalg/isa.h"

typedef ptrdiff_t extent;

static inline double *arena_doubles(arena *memory, extent rows, extent columns) {
    const bool fits = columns == 0 || rows <= PTRDIFF_MAX / columns;
    return arena_take(memory, fits ? rows * columns : -1, sizeof(double));
}

typedef struct {
    double (*dot)(extent n, const double *x, const double *y);
    /* y += a x */
    void (*add)(extent n, double a, const double *x, double *y);
    /* (x, y) = (c x + s y, c y - s x) */
    void (*rotate)(extent n, double c, double s, double *x, double *y);
    /* out[i] = rows[i] . x, for `count` rows of length n */
    void (*multiply)(extent n, extent count, const double *rows, const double *x, double *out);
    /* y += scale * sum of weights[i] rows[i], over n entries of rows that lie `stride` apart */
    void (*combine)(extent n, extent stride, extent count, const double *rows, double scale,
                    const double *weights, double *y);
    /* out = (g . s, h . s, s . s) for s = to - from, which keeps the digits of a short s */
    void (*chord)(extent n, const double *from, const double *to, const double *g, const double *h,
                  double *out);
} vector_kernels;

ISA_DECLARE(vector_kernels, bundle_vectors);

/* Vectors of one length, with the kernels and the threads that work on them. */
typedef struct {
    extent n;
    int threads;
    const vector_kernels *kernels;
} vector_space;

vector_space space_create(extent n, int threads, partita_isa isa);
double space_dot(const vector_space *space, const double *x, const double *y);
double space_norm(const vector_space *space, const double *x);
void space_add(const vector_space *space, double a, const double *x, double *y);
/* y += share (x - y) */
void space_blend(const vector_space *space, double share, const double *x, double *y);
void space_scale(const vector_space *space, double a, double *x);
void space_copy(const vector_space *space, const double *from, double *to);
void space_clear(const vector_space *space, double *x);
void space_subtract(const vector_space *space, const double *x, const double *y, double *out);

/* How many threads should share a pass over `count` rows. */
int space_shares(const vector_space *space, extent count);

/* The kernels of the same names, threaded where the rows are many and long. */
void space_multiply(const vector_space *space, extent count, const double *rows, const double *x,
                    double *out);
void space_combine(const vector_space *space, extent count, const double *rows, double scale,
                   const double *weights, double *y);

/* Remove from x its part along `count` orthonormal rows, which goes to `along`. `scratch` holds
   `count` numbers. Returns the length that remains. */
double space_orthogonalise(const vector_space *space, extent count, const double *rows, double *x,
                           double *along, double *scratch);

#endif
