/* The quasi-Newton matrix W = transpose(F) F of the U-steps, held as the change of coordinates
   d' = F d in which it is the identity. Gradients change by the inverse of transpose(F).

   Each BFGS update multiplies F by the identity plus a matrix of rank one. For few variables the
   product is formed. For many, a limited number of factors is kept, and W restarts when full. */
#ifndef PARTITA_BUNDLE_METRIC_H
#define PARTITA_BUNDLE_METRIC_H

#include "bundle/vectors.h"

typedef struct {
    vector_space space;
    bool dense;
    int updates;
    double *for_steps, *for_gradients; /* dense: (n, n) each */
    double *left, *right, *stretch;    /* limited: F is multiplied by I + right left^T */
    double *scratch;                   /* (n) */
} vu_metric;

void metric_init(vu_metric *metric, arena *memory, vector_space space);
void metric_reset(vu_metric *metric);

/* Into the metric's coordinates, and a step back out of them. `from` and `to` must differ. */
void metric_map_step(const vu_metric *metric, const double *from, double *to);
void metric_map_gradient(const vu_metric *metric, const double *from, double *to);
void metric_unmap_step(const vu_metric *metric, const double *from, double *to);

/* A damped BFGS update for a step and a change of gradient, both in the metric's coordinates.
   Overwrites both. Returns the factor by which W has grown along the step. */
double metric_update(vu_metric *metric, double *step, double *change);

#endif
