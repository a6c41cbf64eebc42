#include "bundle/vectors.h"

#include <math.h>
#include <string.h>

/* A product with fewer entries than this is over before a second thread has woken. */
static const extent THREADED_ENTRIES = 1 << 17;
/* A block of rows that stays in the second-level cache. */
enum { CACHED_ROWS = 8, CACHED_ENTRIES = 1 << 16 };
/* After cancellation down to this share, one pass of Gram-Schmidt has lost orthogonality. A smaller
   one lets the loss compound over thousands of updates, until the QP cycles. */
static const double SECOND_PASS_BELOW = 0.3;

vector_space space_create(extent n, int threads, partita_isa isa) {
    return (vector_space){n, threads, ISA_SELECT(bundle_vectors, isa)};
}

double space_dot(const vector_space *space, const double *x, const double *y) {
    return space->kernels->dot(space->n, x, y);
}

double space_norm(const vector_space *space, const double *x) {
    return sqrt(space_dot(space, x, x));
}

void space_add(const vector_space *space, double a, const double *x, double *y) {
    space->kernels->add(space->n, a, x, y);
}

void space_blend(const vector_space *space, double share, const double *x, double *y) {
    for (extent j = 0; j < space->n; j++)
        y[j] += share * (x[j] - y[j]);
}

void space_scale(const vector_space *space, double a, double *x) {
    for (extent j = 0; j < space->n; j++)
        x[j] *= a;
}

void space_copy(const vector_space *space, const double *from, double *to) {
    memcpy(to, from, (size_t)space->n * sizeof(double));
}

void space_clear(const vector_space *space, double *x) {
    memset(x, 0, (size_t)space->n * sizeof(double));
}

void space_subtract(const vector_space *space, const double *x, const double *y, double *out) {
    for (extent j = 0; j < space->n; j++)
        out[j] = x[j] - y[j];
}

int space_shares(const vector_space *space, extent count) {
    return count * space->n < THREADED_ENTRIES ? 1 : space->threads;
}

void space_multiply(const vector_space *space, extent count, const double *rows, const double *x,
                    double *out) {
    const extent n = space->n;
    const int parts = space_shares(space, count);
    if (parts == 1) {
        space->kernels->multiply(n, count, rows, x, out);
        return;
    }
#pragma omp parallel for num_threads(parts)
    for (int part = 0; part < parts; part++) {
        extent from = count * part / parts, to = count * (part + 1) / parts;
        space->kernels->multiply(n, to - from, rows + from * n, x, out + from);
    }
}

void space_combine(const vector_space *space, extent count, const double *rows, double scale,
                   const double *weights, double *y) {
    const extent n = space->n;
    const int parts = space_shares(space, count);
    if (parts == 1) {
        space->kernels->combine(n, n, count, rows, scale, weights, y);
        return;
    }
#pragma omp parallel for num_threads(parts)
    for (int part = 0; part < parts; part++) {
        extent from = n * part / parts, to = n * (part + 1) / parts;
        space->kernels->combine(to - from, n, count, rows + from, scale, weights, y + from);
    }
}

/* Short rows go a few at a time, so that each is still in the cache when it is subtracted. */
static void remove_along(const vector_space *space, extent count, const double *rows, double *x,
                         double *along) {
    const extent block = space->n * CACHED_ROWS <= CACHED_ENTRIES ? CACHED_ROWS : count;
    for (extent first = 0; first < count; first += block) {
        const extent size = count - first < block ? count - first : block;
        space_multiply(space, size, rows + first * space->n, x, along + first);
        space_combine(space, size, rows + first * space->n, -1, along + first, x);
    }
}

double space_orthogonalise(const vector_space *space, extent count, const double *rows, double *x,
                           double *along, double *scratch) {
    const double before = space_norm(space, x);
    remove_along(space, count, rows, x, along);
    const double after = space_norm(space, x);
    if (after >= SECOND_PASS_BELOW * before)
        return after;
    remove_along(space, count, rows, x, scratch);
    space->kernels->add(count, 1, scratch, along);
    return space_norm(space, x);
}
