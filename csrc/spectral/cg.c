#include "spectral/cg.h"

#include <math.h>
#include <stdlib.h>

/* Doubles of history: 2 MB, beyond which reading it would cost more than a product. */
enum { HISTORY_SIZE = 1 << 18 };

/* A diagonal estimate far below the mean is noise, or a row about to leave the null space. */
static const double DIAGONAL_FLOOR = 1e-2;

spectral_cg *spectral_cg_create(spectral_jacobian *jacobian) {
    spectral_cg *cg = calloc(1, sizeof *cg);
    if (!cg)
        return NULL;
    const size_t m = (size_t)jacobian->map.rows, fitting = HISTORY_SIZE / (m + 1);
    const size_t capacity = m < fitting ? m : fitting;
    cg->step = calloc((6 + capacity) * m + capacity + 1, sizeof(double));
    if (!cg->step) {
        free(cg);
        return NULL;
    }
    cg->jacobian = jacobian;
    cg->capacity = (blas_int)capacity;
    cg->residual = cg->step + m;
    cg->preconditioned = cg->residual + m;
    cg->direction = cg->preconditioned + m;
    cg->product = cg->direction + m;
    cg->inverse_diagonal = cg->product + m;
    cg->history = cg->inverse_diagonal + m;
    cg->overlaps = cg->history + capacity * m;
    return cg;
}

void spectral_cg_destroy(spectral_cg *cg) {
    if (cg)
        free(cg->step);
    free(cg);
}

static double dot(const spectral_cg *cg, double *left, double *right) {
    blas_int m = (blas_int)cg->jacobian->map.rows, unit = 1;
    return cg->jacobian->space->blas->ddot(&m, left, &unit, right, &unit);
}

static void precondition(spectral_cg *cg) {
    for (ptrdiff_t i = 0; i < cg->jacobian->map.rows; i++)
        cg->preconditioned[i] = cg->inverse_diagonal[i] * cg->residual[i];
}

void spectral_cg_start(spectral_cg *cg, const double *right_side, double damping) {
    const ptrdiff_t m = cg->jacobian->map.rows;
    const double *diagonal = cg->jacobian->diagonal;
    double mean = 0;
    for (ptrdiff_t i = 0; i < m; i++)
        mean += diagonal[i] / (double)m;
    for (ptrdiff_t i = 0; i < m; i++) {
        cg->inverse_diagonal[i] = 1 / (diagonal[i] + DIAGONAL_FLOOR * mean + damping);
        cg->step[i] = 0;
        cg->residual[i] = right_side[i];
        cg->direction[i] = cg->preconditioned[i] = cg->inverse_diagonal[i] * right_side[i];
    }
    cg->damping = damping;
    cg->iterations = 0;
    cg->energy = dot(cg, cg->residual, cg->preconditioned);
}

static void remember_residual(spectral_cg *cg) {
    const ptrdiff_t m = cg->jacobian->map.rows;
    const double scale = 1 / sqrt(cg->energy);
    for (ptrdiff_t i = 0; cg->iterations < cg->capacity && i < m; i++)
        cg->history[cg->iterations * m + i] = scale * cg->residual[i];
}

static void orthogonalise_residual(spectral_cg *cg) {
    const partita_blas *blas = cg->jacobian->space->blas;
    blas_int m = (blas_int)cg->jacobian->map.rows, unit = 1;
    blas_int kept = cg->iterations < cg->capacity ? cg->iterations : cg->capacity;
    double one = 1, zero = 0, minus_one = -1;
    precondition(cg);
    blas->dgemv("T", &m, &kept, &one, cg->history, &m, cg->preconditioned, &unit, &zero,
                cg->overlaps, &unit);
    blas->dgemv("N", &m, &kept, &minus_one, cg->history, &m, cg->overlaps, &unit, &one,
                cg->residual, &unit);
}

int spectral_cg_advance(spectral_cg *cg, blas_int limit, double tolerance) {
    const ptrdiff_t m = cg->jacobian->map.rows;
    while (cg->iterations < limit) {
        spectral_multiply(cg->jacobian, cg->direction, cg->product);
        for (ptrdiff_t i = 0; i < m; i++)
            cg->product[i] += cg->damping * cg->direction[i];
        const double curvature = dot(cg, cg->direction, cg->product);
        if (!(curvature > 0 && cg->energy > 0))
            return 1;
        remember_residual(cg);
        cg->iterations++;
        const double length = cg->energy / curvature, previous = cg->energy;
        for (ptrdiff_t i = 0; i < m; i++) {
            cg->step[i] += length * cg->direction[i];
            cg->residual[i] -= length * cg->product[i];
        }
        orthogonalise_residual(cg);
        if (sqrt(dot(cg, cg->residual, cg->residual)) <= tolerance)
            return 1;
        precondition(cg);
        cg->energy = dot(cg, cg->residual, cg->preconditioned);
        for (ptrdiff_t i = 0; i < m; i++)
            cg->direction[i] = cg->preconditioned[i] + cg->energy / previous * cg->direction[i];
    }
    return 0;
}
