/* The sweeps over one group's pieces, compiled for each instruction set. */
#include "ssle/coupled/iterates.h"

static void carve(coupled_group *group, const sweep_plan *plan, int threads, arena *memory) {
    coupled_piece *pieces = arena_take(memory, group->packs, sizeof *pieces), spare_piece;
    piece_scratch *scratch = arena_take(memory, threads, sizeof *scratch), spare_scratch;
    group->pieces = pieces;
    group->scratch = scratch;
    for (ptrdiff_t k = 0; k < group->packs && !memory->overflowed; k++) {
        coupled_piece *piece = pieces ? &pieces[k] : &spare_piece;
        ptrdiff_t left = group->blocks - k * LANES;
        piece->first = k * LANES;
        piece->live = left < LANES ? (1u << left) - 1u : ALL_LANES;
        piece_carve(piece, group, plan->problem, memory);
    }
    for (int thread = 0; thread < threads; thread++)
        piece_scratch_carve(scratch ? &scratch[thread] : &spare_scratch, &group->shape,
                            plan->problem->links, memory);
}

static void factor_and_gather(coupled_piece *piece, piece_scratch *scratch) {
    piece_factor(piece, scratch);
    piece_gather(piece, scratch);
}

static void direct_and_place(coupled_piece *piece, piece_scratch *scratch) {
    piece_direct(piece, scratch);
    piece_place(piece, scratch);
}

static void export_iterate(coupled_piece *piece, piece_scratch *scratch) {
    piece_export(piece, scratch);
}

static void export_direction(coupled_piece *piece, piece_scratch *scratch) {
    piece_write(piece, ALL_LANES, piece->direction.change, scratch->group->shape.n,
                scratch->plan->exchange->x + scratch->group->first_variable);
}

static void (*const STEPS[])(coupled_piece *, piece_scratch *) = {
    [SWEEP_LOAD] = piece_load,
    [SWEEP_START] = piece_start,
    [SWEEP_ARRIVE] = piece_arrive,
    [SWEEP_FACTOR] = factor_and_gather,
    [SWEEP_GATHER] = piece_gather,
    [SWEEP_DIRECT] = direct_and_place,
    [SWEEP_PLACE] = piece_place,
    [SWEEP_CHECK] = piece_check,
    [SWEEP_JUDGE] = piece_judge,
    [SWEEP_EXPORT] = export_iterate,
    [SWEEP_INSPECT] = export_direction,
    [SWEEP_PUBLISHED_DIRECT] = published_direct,
    [SWEEP_PUBLISHED_CORRECT] = published_correct,
    [SWEEP_PUBLISHED_PLACE] = published_place_trial,
    [SWEEP_PUBLISHED_CHECK] = published_check,
};

/* Moves the totals from the lanes, which it leaves at zero for the next sweep. */
static void collect(piece_scratch *scratch, sweep_totals *totals) {
    for (int which = 0; which < SUM_COUNT; which++)
        totals->sum[which] += sum_lanes(scratch->sum[which]);
    for (int k = 0; k < MOST_PAIRS; k++)
        totals->products[k] += sum_lanes(scratch->products[k]);
    for (int which = 0; which < MOST_COUNT; which++)
        for (int index = 0; index < LANES; index++)
            if (LANE(scratch->most[which], index) > totals->most[which])
                totals->most[which] = LANE(scratch->most[which], index);
    fill_all(ALL_LANES, SUM_COUNT, scratch->sum, ZERO);
    fill_all(ALL_LANES, MOST_PAIRS, scratch->products, ZERO);
    fill_all(ALL_LANES, MOST_COUNT, scratch->most, ZERO);
}

static void sweep(const coupled_group *group, const sweep_plan *plan, ptrdiff_t first,
                  ptrdiff_t last, int thread, sweep_totals *totals) {
    coupled_piece *pieces = group->pieces;
    piece_scratch *scratch = (piece_scratch *)group->scratch + thread;
    scratch->group = group;
    scratch->plan = plan;
    scratch->table = totals->table;
    for (ptrdiff_t k = first; k < last; k++)
        STEPS[plan->kind](&pieces[k], scratch);
    if (plan->kind == SWEEP_FACTOR || plan->kind == SWEEP_GATHER)
        gather_finish(scratch);
    collect(scratch, totals);
}

const coupled_kernels ISA_NAME(coupled_kernels) = {LANES, carve, sweep};
