#include "spectral/softmax.h"

#include <float.h>
#include <math.h>

#include "spectral/eigen.h"

/* exp(-36.8) is half a unit of rounding beside the largest weight, which is one. */
static const double NEGLIGIBLE_EXPONENT = 36.8;

static double weigh(double value, double largest, double epsilon) {
    return exp((value - largest) / epsilon);
}

/* The largest computed eigenvalue. Measured from it, one weight is exactly one and none is more,
   however small epsilon is. */
static double largest_found(const spectral_space *space, const double *scalars) {
    double largest = -INFINITY;
    for (ptrdiff_t b = 0; b < space->counts.blocks; b++)
        for (blas_int k = 0; k < space->blocks[b].found; k++)
            largest = fmax(largest, spectral_leading_values(&space->blocks[b])[k]);
    for (ptrdiff_t k = 0; k < space->counts.scalars; k++)
        largest = fmax(largest, scalars[k]);
    return largest;
}

static double total_weight(const spectral_space *space, const double *scalars, double largest,
                           double epsilon) {
    double total = 0;
    for (ptrdiff_t b = 0; b < space->counts.blocks; b++)
        for (blas_int k = 0; k < space->blocks[b].found; k++)
            total += weigh(spectral_leading_values(&space->blocks[b])[k], largest, epsilon);
    for (ptrdiff_t k = 0; k < space->counts.scalars; k++)
        total += weigh(scalars[k], largest, epsilon);
    return total;
}

double spectral_softmax(spectral_space *space, const double *point, double epsilon,
                        double *gradient) {
    const double *scalars = point + space->scalar_offset;
    double largest = spectral_largest(space, point);
    if (!isfinite(largest))
        return NAN;
    const double threshold = fmax(largest - NEGLIGIBLE_EXPONENT * epsilon, -DBL_MAX);
    int failed = 0;
    ptrdiff_t b;
#pragma omp parallel for schedule(dynamic) num_threads(space->threads) reduction(| : failed)
    for (b = 0; b < space->counts.blocks; b++)
        failed |= spectral_leading_pairs(space->blas, &space->blocks[b], threshold);
    if (failed)
        return NAN;
    largest = largest_found(space, scalars);
    const double total = total_weight(space, scalars, largest, epsilon);
#pragma omp parallel for schedule(dynamic) num_threads(space->threads)
    for (b = 0; b < space->counts.blocks; b++) {
        spectral_block *block = &space->blocks[b];
        const double *values = spectral_leading_values(block);
        for (blas_int k = 0; k < block->found; k++) {
            const double root = sqrt(weigh(values[k], largest, epsilon) / total);
            for (blas_int i = 0; i < block->order; i++)
                block->work[k * block->order + i] *= root;
        }
        spectral_assemble(space->blas, block, block->found, 0, gradient);
    }
    for (ptrdiff_t k = 0; k < space->counts.scalars; k++)
        gradient[space->scalar_offset + k] = weigh(scalars[k], largest, epsilon) / total;
    return largest + epsilon * log(total);
}
