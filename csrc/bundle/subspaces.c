#include "bundle/subspaces.h"

#include <math.h>
#include <string.h>

/* LAPACK's blocked routines want this many columns of workspace, and a square of it besides. */
enum { BLOCK = 66 };

static void carve(vu_subspaces *split) {
    arena *memory = &split->memory;
    split->factors = arena_doubles(memory, split->count, split->n);
    split->order = arena_take(memory, split->count, sizeof(blas_int));
    split->reflectors = arena_doubles(memory, split->count, 1);
    split->work = arena_doubles(memory, split->work_size, 1);
    split->vector = arena_doubles(memory, split->n, 1);
}

bool subspaces_split(vu_subspaces *split, const partita_blas *blas, int n, int count,
                     const double *vectors, double threshold) {
    *split = (vu_subspaces){.blas = blas, .n = n, .count = count};
    const extent longest = n > count ? n : count, work_size = BLOCK * (longest + BLOCK);
    if (work_size > INT32_MAX)
        return false;
    split->work_size = (blas_int)work_size;
    ARENA_CARVE(&split->memory, carve(split));
    if (!split->memory.block || count == 0)
        return split->memory.block != NULL;
    blas_int info;
    memcpy(split->factors, vectors, (size_t)count * (size_t)n * sizeof(double));
    blas->dgeqp3(&split->n, &split->count, split->factors, &split->n, split->order,
                 split->reflectors, split->work, &split->work_size, &info);
    while (split->rank < n && split->rank < count &&
           fabs(split->factors[split->rank * ((extent)n + 1)]) > threshold)
        split->rank++;
    return true;
}

void subspaces_free(vu_subspaces *split) { free(split->memory.block); }

/* Multiply a column-major matrix by the basis Q, or its transpose, on either side. */
static void reflect(vu_subspaces *split, char *side, char *transposed, blas_int columns,
                    double *matrix) {
    blas_int info;
    if (split->rank > 0 && columns > 0)
        split->blas->dormqr(side, transposed, &split->n, &columns, &split->rank, split->factors,
                            &split->n, split->reflectors, matrix, &split->n, split->work,
                            &split->work_size, &info);
}

static void solve_triangle(vu_subspaces *split, char *transposed, double *x) {
    blas_int one = 1;
    if (split->rank > 0)
        split->blas->dtrsv("U", transposed, "N", &split->rank, split->factors, &split->n, x, &one);
}

void subspaces_basis(vu_subspaces *split, int first, int last, double *rows) {
    for (extent i = 0; i < last - first; i++)
        for (extent j = 0; j < split->n; j++)
            rows[i * split->n + j] = j == first + i;
    reflect(split, "L", "N", last - first, rows);
}

void subspaces_v_step(vu_subspaces *split, const double *residuals, double *step) {
    for (int j = 0; j < split->n; j++)
        step[j] = j < split->rank ? -residuals[split->order[j] - 1] : 0;
    solve_triangle(split, "T", step);
    reflect(split, "L", "N", 1, step);
}

void subspaces_weights(vu_subspaces *split, const double *gradient, double *weights) {
    memcpy(split->vector, gradient, (size_t)split->n * sizeof(double));
    reflect(split, "L", "T", 1, split->vector);
    solve_triangle(split, "N", split->vector);
    for (int k = 0; k < split->count; k++)
        weights[split->order[k] - 1] = k < split->rank ? -split->vector[k] : 0;
}

/* Solve with the symmetric block. Cholesky's attempt spoils its lower triangle only. */
static u_hessian_kind solve_symmetric(vu_subspaces *split, blas_int size, double *block,
                                      double *x) {
    const partita_blas *blas = split->blas;
    const extent stride = (extent)split->n + 1;
    blas_int one = 1, info;
    for (int j = 0; j < size; j++)
        split->vector[j] = block[j * stride];
    blas->dpotrf("L", &size, block, &split->n, &info);
    if (info == 0) {
        blas->dpotrs("L", &size, &one, block, &split->n, x, &split->n, &info);
        return U_DEFINITE;
    }
    blas_int *pivots = malloc((size_t)size * sizeof(blas_int));
    if (!pivots)
        return U_NO_MEMORY;
    for (int j = 0; j < size; j++)
        block[j * stride] = split->vector[j];
    blas->dsytrf("U", &size, block, &split->n, pivots, split->work, &split->work_size, &info);
    const bool singular = info != 0;
    if (!singular)
        blas->dsytrs("U", &size, &one, block, &split->n, pivots, x, &split->n, &info);
    free(pivots);
    return singular ? U_SINGULAR : U_INDEFINITE;
}

u_hessian_kind subspaces_u_step(vu_subspaces *split, double *hessian, const double *gradient,
                                double *step) {
    const blas_int rank = split->rank;
    u_hessian_kind kind = U_DEFINITE;
    for (int j = 0; j < split->n; j++)
        step[j] = -gradient[j];
    reflect(split, "L", "T", 1, step);
    memset(step, 0, (size_t)rank * sizeof(double));
    if (rank < split->n) {
        reflect(split, "L", "T", split->n, hessian);
        reflect(split, "R", "N", split->n, hessian);
        kind = solve_symmetric(split, split->n - rank, hessian + rank * ((extent)split->n + 1),
                               step + rank);
    }
    reflect(split, "L", "N", 1, step);
    return kind;
}
