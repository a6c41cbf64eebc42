#include "spectral/jacobian.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* With more than one position in this many, a dense product beats one dot product each. */
enum { SPARSE_FILL = 12 };

static int index_blocks(spectral_jacobian *jacobian) {
    const spectral_operator *map = &jacobian->map;
    ptrdiff_t p = 0;
    for (ptrdiff_t b = 0; b < jacobian->space->counts.blocks; b++) {
        spectral_jacobian_block *part = &jacobian->blocks[b];
        const ptrdiff_t n = jacobian->space->blocks[b].order;
        const ptrdiff_t offset = jacobian->space->blocks[b].offset;
        for (part->first = p; p < map->position_count && map->positions[p] < offset + n * n; p++) {
            jacobian->column[p] = (blas_int)((map->positions[p] - offset) / n);
            jacobian->row[p] = (blas_int)((map->positions[p] - offset) % n);
        }
        part->last = p;
        part->basis = calloc(2 * (size_t)(n * n), sizeof(double));
        if (!part->basis)
            return 0;
        part->weights = part->basis + n * n;
    }
    jacobian->first_entry = p;
    return 1;
}

spectral_jacobian *spectral_jacobian_create(spectral_space *space, spectral_operator map) {
    spectral_jacobian *jacobian = calloc(1, sizeof *jacobian);
    if (!jacobian)
        return NULL;
    jacobian->space = space;
    jacobian->map = map;
    jacobian->blocks = calloc((size_t)space->counts.blocks + 1, sizeof *jacobian->blocks);
    jacobian->row = calloc(2 * (size_t)map.position_count + 1, sizeof(blas_int));
    jacobian->input = calloc(2 * (size_t)(map.position_count + map.rows) + 1, sizeof(double));
    if (jacobian->blocks && jacobian->row && jacobian->input) {
        jacobian->column = jacobian->row + map.position_count;
        jacobian->output = jacobian->input + map.position_count;
        jacobian->moving = jacobian->output + map.position_count;
        jacobian->diagonal = jacobian->moving + map.rows;
        if (index_blocks(jacobian))
            return jacobian;
    }
    spectral_jacobian_destroy(jacobian);
    return NULL;
}

void spectral_jacobian_destroy(spectral_jacobian *jacobian) {
    if (!jacobian)
        return;
    for (ptrdiff_t b = 0; jacobian->blocks && b < jacobian->space->counts.blocks; b++)
        free(jacobian->blocks[b].basis);
    free(jacobian->blocks);
    free(jacobian->row);
    free(jacobian->input);
    free(jacobian);
}

/* out (r, n) = in (r, n) times op(square), for a square matrix of the block's order. */
static void times_square(const partita_blas *blas, blas_int r, blas_int n, double *in,
                         char *transpose, double *square, double *out) {
    double one = 1, zero = 0;
    if (r > 0)
        blas->dgemm("N", transpose, &r, &n, &n, &one, in, &r, square, &n, &zero, out, &r);
}

static int is_sparse(const spectral_jacobian_block *part, ptrdiff_t n) {
    return (part->last - part->first) * SPARSE_FILL < n * n;
}

/* output = left^T right at block b's positions, for two arrays of shape (r, n). */
static void sample(spectral_jacobian *jacobian, ptrdiff_t b, blas_int r, double *left,
                   double *right) {
    const partita_blas *blas = jacobian->space->blas;
    const spectral_block *block = &jacobian->space->blocks[b];
    const spectral_jacobian_block *part = &jacobian->blocks[b];
    blas_int n = block->order, unit = 1;
    if (r == 0 || is_sparse(part, n)) {
        for (ptrdiff_t p = part->first; p < part->last; p++)
            jacobian->output[p] = blas->ddot(&r, left + jacobian->row[p] * r, &unit,
                                             right + jacobian->column[p] * r, &unit);
        return;
    }
    double one = 1, zero = 0;
    blas->dgemm("T", "N", &n, &n, &r, &one, left, &r, right, &r, &zero, block->square, &n);
    for (ptrdiff_t p = part->first; p < part->last; p++)
        jacobian->output[p] = block->square[jacobian->map.positions[p] - block->offset];
}

/* out (r, n) = basis H, where H is `input` at block b's positions. */
static void spread(spectral_jacobian *jacobian, ptrdiff_t b, double *out) {
    const partita_blas *blas = jacobian->space->blas;
    const spectral_block *block = &jacobian->space->blocks[b];
    const spectral_jacobian_block *part = &jacobian->blocks[b];
    blas_int n = block->order, r = part->rank, unit = 1;
    if (is_sparse(part, n)) {
        memset(out, 0, (size_t)(r * n) * sizeof(double));
        for (ptrdiff_t p = part->first; p < part->last; p++)
            blas->daxpy(&r, &jacobian->input[p], part->basis + jacobian->row[p] * r, &unit,
                        out + jacobian->column[p] * r, &unit);
        return;
    }
    memset(block->square, 0, (size_t)(n * n) * sizeof(double));
    for (ptrdiff_t p = part->first; p < part->last; p++)
        block->square[jacobian->map.positions[p] - block->offset] = jacobian->input[p];
    times_square(blas, r, n, part->basis, "N", block->square, out);
}

/* result = F output. */
static void gather(const spectral_jacobian *jacobian, double *result) {
    const spectral_operator *map = &jacobian->map;
    for (ptrdiff_t i = 0; i < map->rows; i++) {
        double sum = 0;
        for (ptrdiff_t e = map->starts[i]; e < map->starts[i + 1]; e++)
            sum += map->coefficients[e] * jacobian->output[map->columns[e]];
        result[i] = sum;
    }
}

/* The index in the space's `values` of a position after the blocks. */
static ptrdiff_t value_index(const spectral_jacobian *jacobian, ptrdiff_t p) {
    const spectral_space *space = jacobian->space;
    return jacobian->map.positions[p] - space->scalar_offset + space->order - space->counts.scalars;
}

static spectral_group entry_group(const spectral_jacobian *jacobian, ptrdiff_t p) {
    return spectral_group_at(jacobian->space, &jacobian->levels, value_index(jacobian, p));
}

static double divided_difference(const spectral_levels *levels, const spectral_block *block,
                                 blas_int k, blas_int l) {
    const spectral_group group = spectral_group_of(levels, block->values[k]);
    if (group == spectral_group_of(levels, block->values[l]))
        return group == SPECTRAL_MIDDLE;
    const double slope =
        (block->images[k] - block->images[l]) / (block->values[k] - block->values[l]);
    return slope < 1 ? slope : 1;
}

static void copy_to_row(const spectral_block *block, blas_int k, double *row, blas_int stride) {
    for (blas_int i = 0; i < block->order; i++)
        row[i * stride] = block->vectors[k * block->order + i];
}

/* Fills block b's basis and weights, and samples its projector onto the moving group. */
static void linearise_block(spectral_jacobian *jacobian, ptrdiff_t b) {
    const spectral_levels *levels = &jacobian->levels;
    const spectral_block *block = &jacobian->space->blocks[b];
    spectral_jacobian_block *part = &jacobian->blocks[b];
    const blas_int n = block->order;
    blas_int sizes[SPECTRAL_GROUPS + 1] = {0}, kept = 0, moving = 0;
    for (blas_int k = 0; k < n; k++)
        sizes[spectral_group_of(levels, block->values[k])]++;
    spectral_group omitted =
        sizes[SPECTRAL_HIGH] > sizes[SPECTRAL_LOW] ? SPECTRAL_HIGH : SPECTRAL_LOW;
    part->complement = sizes[SPECTRAL_MIDDLE] > sizes[omitted];
    if (part->complement)
        omitted = SPECTRAL_MIDDLE;
    const blas_int r = part->rank = n - sizes[omitted];
    for (blas_int k = 0; k < n; k++) {
        const spectral_group group = spectral_group_of(levels, block->values[k]);
        if (group == levels->moving)
            copy_to_row(block, k, block->work + moving++, sizes[group]);
        if (group == omitted)
            continue;
        copy_to_row(block, k, part->basis + kept, r);
        for (blas_int l = 0; l < n; l++) {
            const double slope = divided_difference(levels, block, k, l);
            /* F is symmetric, so a pair that appears here in one order only counts twice. */
            const double count = spectral_group_of(levels, block->values[l]) == omitted ? 2 : 1;
            part->weights[l * r + kept] = count * (part->complement ? 1 - slope : slope);
        }
        kept++;
    }
    sample(jacobian, b, moving, block->work, block->work);
}

/* output = (Q o Q) Omega (Q o Q)^T at block b's positions: D's diagonal without cross terms. */
static void estimate_block_diagonal(spectral_jacobian *jacobian, ptrdiff_t b) {
    const spectral_block *block = &jacobian->space->blocks[b];
    const spectral_jacobian_block *part = &jacobian->blocks[b];
    const blas_int n = block->order, r = part->rank;
    double *left = block->work, *right = left + r * n;
    for (blas_int k = 0; k < n * n; k++)
        block->square[k] = block->vectors[k] * block->vectors[k];
    for (blas_int k = 0; k < r * n; k++)
        right[k] = part->basis[k] * part->basis[k];
    times_square(jacobian->space->blas, r, n, part->weights, "T", block->square, left);
    sample(jacobian, b, r, left, right);
    for (ptrdiff_t p = part->first; part->complement && p < part->last; p++)
        jacobian->output[p] = 1 - jacobian->output[p];
}

static void estimate_diagonal(spectral_jacobian *jacobian) {
    const spectral_operator *map = &jacobian->map;
    ptrdiff_t b;
#pragma omp parallel for schedule(dynamic) num_threads(jacobian->space->threads)
    for (b = 0; b < jacobian->space->counts.blocks; b++)
        estimate_block_diagonal(jacobian, b);
    for (ptrdiff_t p = jacobian->first_entry; p < map->position_count; p++)
        jacobian->output[p] = entry_group(jacobian, p) == SPECTRAL_MIDDLE;
    for (ptrdiff_t i = 0; i < map->rows; i++) {
        double sum = 0;
        for (ptrdiff_t e = map->starts[i]; e < map->starts[i + 1]; e++)
            sum += map->coefficients[e] * map->coefficients[e] * jacobian->output[map->columns[e]];
        jacobian->diagonal[i] = fmax(sum, 0);
    }
}

/* A level that moves follows the mean of its group: a shift removes that mean, a clip adds it. */
static double moving_weight(const spectral_space *space, const spectral_levels *levels) {
    ptrdiff_t size = 0;
    for (ptrdiff_t k = 0; k < levels->count; k++)
        size += spectral_group_of(levels, space->values[k]) == levels->moving;
    return size == 0 ? 0 : (levels->moving == SPECTRAL_MIDDLE ? -1.0 : 1.0) / (double)size;
}

double spectral_linearise(spectral_jacobian *jacobian, const spectral_levels *levels) {
    const spectral_space *space = jacobian->space;
    jacobian->levels = *levels;
    ptrdiff_t b;
#pragma omp parallel for schedule(dynamic) num_threads(space->threads)
    for (b = 0; b < space->counts.blocks; b++)
        linearise_block(jacobian, b);
    for (ptrdiff_t p = jacobian->first_entry; p < jacobian->map.position_count; p++)
        jacobian->output[p] =
            value_index(jacobian, p) < levels->count && entry_group(jacobian, p) == levels->moving;
    gather(jacobian, jacobian->moving);
    jacobian->moving_weight = moving_weight(space, levels);
    estimate_diagonal(jacobian);
    double flops = 4 * (double)jacobian->map.starts[jacobian->map.rows];
    for (b = 0; b < space->counts.blocks; b++)
        flops += 8.0 * space->blocks[b].order * space->blocks[b].order * jacobian->blocks[b].rank;
    return flops;
}

static void multiply_block(spectral_jacobian *jacobian, ptrdiff_t b) {
    const partita_blas *blas = jacobian->space->blas;
    const spectral_block *block = &jacobian->space->blocks[b];
    const spectral_jacobian_block *part = &jacobian->blocks[b];
    const blas_int n = block->order, r = part->rank;
    double *outer = block->work, *inner = outer + r * n;
    spread(jacobian, b, outer);
    times_square(blas, r, n, outer, "N", block->vectors, inner);
    for (blas_int k = 0; k < r * n; k++)
        inner[k] *= part->weights[k];
    times_square(blas, r, n, inner, "T", block->vectors, outer);
    sample(jacobian, b, r, part->basis, outer);
    for (ptrdiff_t p = part->first; part->complement && p < part->last; p++)
        jacobian->output[p] = jacobian->input[p] - jacobian->output[p];
}

void spectral_multiply(spectral_jacobian *jacobian, const double *direction, double *product) {
    const spectral_operator *map = &jacobian->map;
    double along_moving = 0;
    memset(jacobian->input, 0, (size_t)map->position_count * sizeof(double));
    for (ptrdiff_t i = 0; i < map->rows; i++) {
        along_moving += jacobian->moving[i] * direction[i];
        for (ptrdiff_t e = map->starts[i]; e < map->starts[i + 1]; e++)
            jacobian->input[map->columns[e]] += map->coefficients[e] * direction[i];
    }
    ptrdiff_t b;
#pragma omp parallel for schedule(dynamic) num_threads(jacobian->space->threads)
    for (b = 0; b < jacobian->space->counts.blocks; b++)
        multiply_block(jacobian, b);
    for (ptrdiff_t p = jacobian->first_entry; p < map->position_count; p++)
        jacobian->output[p] = entry_group(jacobian, p) == SPECTRAL_MIDDLE ? jacobian->input[p] : 0;
    gather(jacobian, product);
    for (ptrdiff_t i = 0; i < map->rows; i++)
        product[i] += jacobian->moving_weight * along_moving * jacobian->moving[i];
}
