#include "spectral/space.h"

#include <stdlib.h>

/* LAPACK's reductions work in panels of at most this many columns. */
enum { PANEL = 64 };

static int allocate_block(spectral_block *block) {
    const blas_int n = block->order, panel = n < PANEL ? n : PANEL;
    const size_t square = (size_t)n * (size_t)n;
    block->work_size = 2 * n * n + (6 + 2 * panel) * n + 1;
    block->integer_size = 6 * n + 3;
    block->vectors = calloc(2 * square + (size_t)block->work_size + 4 * (size_t)n, sizeof(double));
    block->integers = calloc((size_t)block->integer_size, sizeof(blas_int));
    if (!block->vectors || !block->integers)
        return 0;
    block->square = block->vectors + square;
    block->work = block->square + square;
    block->tridiagonal = block->work + block->work_size;
    return 1;
}

static int allocate_space(spectral_space *space, const ptrdiff_t *orders) {
    const spectral_counts counts = space->counts;
    const ptrdiff_t entries = counts.scalars + counts.nonnegative + counts.free;
    ptrdiff_t order = 0;
    for (ptrdiff_t b = 0; b < counts.blocks; b++)
        order += orders[b];
    space->blocks = calloc((size_t)counts.blocks + 1, sizeof(spectral_block));
    space->values = calloc(2 * (size_t)(order + entries) + 1, sizeof(double));
    if (!space->blocks || !space->values)
        return 0;
    space->images = space->values + order + entries;
    for (ptrdiff_t b = 0; b < counts.blocks; b++) {
        spectral_block *block = &space->blocks[b];
        block->order = (blas_int)orders[b];
        block->offset = space->scalar_offset;
        block->values = space->values + space->order;
        block->images = space->images + space->order;
        space->order += orders[b];
        space->scalar_offset += orders[b] * orders[b];
        if (!allocate_block(block))
            return 0;
    }
    space->order += counts.scalars;
    space->size = space->scalar_offset + entries;
    return 1;
}

spectral_space *spectral_space_create(const partita_blas *blas, spectral_counts counts,
                                      const ptrdiff_t *orders, int threads) {
    spectral_space *space = calloc(1, sizeof *space);
    if (!space)
        return NULL;
    space->blas = blas;
    space->counts = counts;
    space->threads = threads;
    if (allocate_space(space, orders))
        return space;
    spectral_space_destroy(space);
    return NULL;
}

void spectral_space_destroy(spectral_space *space) {
    if (!space)
        return;
    for (ptrdiff_t b = 0; space->blocks && b < space->counts.blocks; b++) {
        free(space->blocks[b].vectors);
        free(space->blocks[b].integers);
    }
    free(space->blocks);
    free(space->values);
    free(space);
}
