/* The allocations of one workspace, checked once and freed together. */
#ifndef PARTITA_BUNDLE_ARENA_H
#define PARTITA_BUNDLE_ARENA_H

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#include "bundle/vectors.h"

/* Each block starts on a cache line, after a link to the block before it. */
enum { ARENA_ALIGNMENT = 64 };

typedef struct {
    void *last;
    bool failed;
} arena;

/* Zeroed memory for rows x columns items, or NULL with `failed` set. */
static inline void *arena_take(arena *memory, extent rows, extent columns, size_t size) {
    const size_t header = sizeof(void *) + ARENA_ALIGNMENT;
    const bool fits = (double)rows * (double)columns * (double)size < (double)(PTRDIFF_MAX / 2);
    void **block = fits ? calloc((size_t)rows * (size_t)columns * size + header, 1) : NULL;
    if (!block) {
        memory->failed = true;
        return NULL;
    }
    *block = memory->last;
    memory->last = block;
    char *start = (char *)block + header;
    return start - (uintptr_t)start % ARENA_ALIGNMENT;
}

static inline double *arena_doubles(arena *memory, extent rows, extent columns) {
    return arena_take(memory, rows, columns, sizeof(double));
}

static inline int *arena_ints(arena *memory, extent count) {
    return arena_take(memory, count, 1, sizeof(int));
}

static inline void arena_free(arena *memory) {
    while (memory->last) {
        void **block = memory->last;
        memory->last = *block;
        free(block);
    }
}

#endif
