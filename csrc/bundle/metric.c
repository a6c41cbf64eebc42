#include "bundle/metric.h"

#include <math.h>

enum {
    DENSE_UP_TO = 300, /* variables; beyond this the two matrices no longer fit the cache */
    MEMORY = 60        /* factors; mapping a vector then costs about as much as for n = 120 */
};
/* Powell's damping: one update lowers the curvature along its step to no less than this share. */
static const double LEAST_GROWTH = 0.2;

void metric_init(vu_metric *metric, arena *memory, vector_space space) {
    const bool dense = space.n <= DENSE_UP_TO;
    const extent order = dense ? space.n : 0, factors = dense ? 0 : MEMORY;
    *metric = (vu_metric){
        .space = space,
        .dense = dense,
        .for_steps = arena_doubles(memory, order, space.n),
        .for_gradients = arena_doubles(memory, order, space.n),
        .left = arena_doubles(memory, factors, space.n),
        .right = arena_doubles(memory, factors, space.n),
        .stretch = arena_doubles(memory, factors, 1),
        .scratch = arena_doubles(memory, space.n, 1),
    };
}

void metric_reset(vu_metric *metric) { metric->updates = 0; }

static bool is_formed(const vu_metric *metric) { return metric->dense && metric->updates > 0; }

/* x += scale (along . x) by */
static void shear(const vu_metric *metric, double scale, const double *along, const double *by,
                  int factor, double *x) {
    const extent at = factor * metric->space.n;
    space_add(&metric->space, scale * space_dot(&metric->space, along + at, x), by + at, x);
}

void metric_map_step(const vu_metric *metric, const double *from, double *to) {
    if (is_formed(metric)) {
        space_multiply(&metric->space, metric->space.n, metric->for_steps, from, to);
        return;
    }
    space_copy(&metric->space, from, to);
    for (int k = 0; k < metric->updates; k++)
        shear(metric, 1, metric->left, metric->right, k, to);
}

void metric_map_gradient(const vu_metric *metric, const double *from, double *to) {
    if (is_formed(metric)) {
        space_multiply(&metric->space, metric->space.n, metric->for_gradients, from, to);
        return;
    }
    space_copy(&metric->space, from, to);
    for (int k = 0; k < metric->updates; k++)
        shear(metric, -metric->stretch[k], metric->right, metric->left, k, to);
}

void metric_unmap_step(const vu_metric *metric, const double *from, double *to) {
    if (is_formed(metric)) {
        space_clear(&metric->space, to);
        space_combine(&metric->space, metric->space.n, metric->for_gradients, 1, from, to);
        return;
    }
    space_copy(&metric->space, from, to);
    for (int k = metric->updates - 1; k >= 0; k--)
        shear(metric, -metric->stretch[k], metric->left, metric->right, k, to);
}

/* matrix = (I + scale by along^T) matrix */
static void shear_matrix(vu_metric *metric, double scale, const double *along, const double *by,
                         double *matrix) {
    const vector_space *space = &metric->space;
    for (extent i = 0; i < space->n && metric->updates == 0; i++) {
        space_clear(space, matrix + i * space->n);
        matrix[i * space->n + i] = 1;
    }
    space_clear(space, metric->scratch);
    space_combine(space, space->n, matrix, scale, along, metric->scratch);
    for (extent i = 0; i < space->n; i++)
        space_add(space, by[i], metric->scratch, matrix + i * space->n);
}

double metric_update(vu_metric *metric, double *step, double *change) {
    const vector_space *space = &metric->space;
    const double square = space_dot(space, step, step);
    double growth = space_dot(space, step, change) / square;
    if (!isfinite(growth))
        return 1;
    if (!metric->dense && metric->updates == MEMORY) {
        metric_reset(metric);
        return 1;
    }
    if (growth < LEAST_GROWTH) {
        space_blend(space, (LEAST_GROWTH - growth) / (1 - growth), step, change);
        growth = LEAST_GROWTH;
    }
    /* The BFGS matrix is J J^T for J = I + (stretch y - s) s^T / (s . s). */
    const double stretch = 1 / sqrt(growth);
    double *left = change, *right = step;
    space_scale(space, stretch, left);
    space_add(space, -1, step, left);
    space_scale(space, 1 / square, right);
    if (metric->dense) {
        shear_matrix(metric, 1, left, right, metric->for_steps);
        shear_matrix(metric, -stretch, right, left, metric->for_gradients);
    } else {
        space_copy(space, left, metric->left + metric->updates * space->n);
        space_copy(space, right, metric->right + metric->updates * space->n);
        metric->stretch[metric->updates] = stretch;
    }
    metric->updates++;
    return growth;
}
