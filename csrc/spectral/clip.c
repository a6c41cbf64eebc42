#include "spectral/clip.h"

#include <math.h>

#include "spectral/eigen.h"

/* The t with sum (sign * values - t)_+ = volume. Each pass solves for t as if the values above the
   last t were the right ones (Michelot): t only rises, so the passes end. */
static double water_level(const double *values, ptrdiff_t count, double sign, double volume) {
    double level = -INFINITY;
    for (ptrdiff_t previous = count + 1;;) {
        ptrdiff_t above = 0;
        double sum = 0;
        for (ptrdiff_t k = 0; k < count; k++)
            if (sign * values[k] > level) {
                sum += sign * values[k];
                above++;
            }
        if (above == 0 || above >= previous)
            return level;
        level = (sum - volume) / (double)above;
        previous = above;
    }
}

static spectral_levels find_levels(const spectral_space *space, spectral_kind kind, double volume) {
    spectral_levels levels = {0, 0, INFINITY, space->order, SPECTRAL_GROUPS};
    if (kind == SPECTRAL_CONE)
        return levels;
    if (kind == SPECTRAL_SMALLEST) {
        levels.count += space->counts.nonnegative;
        levels.low = fmin(-water_level(space->values, levels.count, -1, volume), 1);
        if (levels.low < 1)
            levels.moving = SPECTRAL_LOW;
        return levels;
    }
    const double level = water_level(space->values, levels.count, 1, volume);
    if (kind == SPECTRAL_LARGEST) {
        levels.high = fmax(level, 0);
        if (level > 0)
            levels.moving = SPECTRAL_HIGH;
    } else if (kind == SPECTRAL_TRACE_EQUAL || level > 0) {
        levels.shift = level;
        levels.moving = SPECTRAL_MIDDLE;
    }
    return levels;
}

spectral_group spectral_group_at(const spectral_space *space, const spectral_levels *levels,
                                 ptrdiff_t k) {
    if (k < levels->count)
        return spectral_group_of(levels, space->values[k]);
    const int is_free = k >= space->order + space->counts.nonnegative;
    return is_free || space->values[k] > 0 ? SPECTRAL_MIDDLE : SPECTRAL_LOW;
}

static double image_at(const spectral_space *space, const spectral_levels *levels, ptrdiff_t k) {
    if (k < levels->count)
        return fmin(fmax(space->values[k] - levels->shift, levels->low), levels->high);
    return spectral_group_at(space, levels, k) == SPECTRAL_MIDDLE ? space->values[k] : 0;
}

static void rebuild(const partita_blas *blas, spectral_block *block, double low, double *image) {
    const blas_int n = block->order;
    blas_int rank = 0;
    for (blas_int k = 0; k < n; k++) {
        if (!(block->images[k] > low))
            continue;
        const double root = sqrt(block->images[k] - low);
        for (blas_int i = 0; i < n; i++)
            block->work[rank * n + i] = root * block->vectors[k * n + i];
        rank++;
    }
    spectral_assemble(blas, block, rank, low, image);
}

int spectral_clip(spectral_space *space, spectral_kind kind, double volume, const double *point,
                  double *image, spectral_levels *levels) {
    const ptrdiff_t first = space->order - space->counts.scalars;
    const ptrdiff_t entries = space->size - space->scalar_offset;
    int failed = 0;
    ptrdiff_t b;
#pragma omp parallel for schedule(dynamic) num_threads(space->threads) reduction(| : failed)
    for (b = 0; b < space->counts.blocks; b++)
        failed |= spectral_decompose(space->blas, &space->blocks[b], point);
    if (failed)
        return 1;
    for (ptrdiff_t k = 0; k < entries; k++)
        space->values[first + k] = point[space->scalar_offset + k];
    *levels = find_levels(space, kind, volume);
    for (ptrdiff_t k = 0; k < first + entries; k++)
        space->images[k] = image_at(space, levels, k);
#pragma omp parallel for schedule(dynamic) num_threads(space->threads)
    for (b = 0; b < space->counts.blocks; b++)
        rebuild(space->blas, &space->blocks[b], levels->low, image);
    for (ptrdiff_t k = 0; k < entries; k++)
        image[space->scalar_offset + k] = space->images[first + k];
    return 0;
}
