/* The SSLE iteration, as the steps that a run takes when an evaluation at its trial arrives. */
#ifndef PARTITA_SSLE_ITERATION_H
#define PARTITA_SSLE_ITERATION_H

#include "ssle/progress.h"

/* An exactly stationary start may be a maximum, so this many trials look for a lower point. */
enum { EXPLORING_TRIALS = 3 };

/* The rows' values are in `trial`. */
static inline void on_constraints(ssle_run *run, run_scratch *scratch, lane_mask mask) {
    const ssle_shape *shape = run->pack.shape;
    lane_mask starts = mask & run->starting, steps = mask & ~run->starting;
    run->wants_constraints &= ~mask;
    if (starts) {
        lane_mask finite = starts & all_finite(shape->m, run->trial + shape->n);
        lane_mask inside = trial_is_inside(run, finite);
        run_end(run, starts & ~finite, STATUS_NOT_FINITE);
        run->wants_objective |= inside;
        run->outside |= finite & ~inside;
    }
    if (steps && run->settings->published)
        published_on_constraints(run, scratch, steps);
    else if (steps)
        search_on_constraints(run, scratch, steps);
}

/* The objective's value is in `trial_value`. */
static inline void on_objective(ssle_run *run, lane_mask mask) {
    lane_mask starts = mask & run->starting, steps = mask & ~run->starting;
    run->wants_objective &= ~mask;
    count_up(mask, &run->objective_calls);
    run->wants_derivatives |= starts;
    run_end(run, starts & ~is_finite(run->trial_value), STATUS_NOT_FINITE);
    if (steps && run->settings->published)
        published_on_objective(run, steps);
    else if (steps)
        search_on_objective(run, steps);
    lane_mask explored = steps & run->exploring & reaches(run->search.rejections, EXPLORING_TRIALS);
    run_withdraw(run, explored);
    run->failed |= explored;
}

/* The lanes whose derivatives are finite. Those along a fixed variable need not be. */
static inline lane_mask derivatives_are_finite(const ssle_pack *pack, run_scratch *scratch) {
    const ssle_shape *shape = pack->shape;
    ptrdiff_t n = shape->n;
    bool given = shape->curvature != CURVATURE_LEARNED;
    for (ptrdiff_t i = 0; shape->has_fixed && i < n; i++) {
        assign(pack->fixed[i] & ~is_finite(scratch->gradient[i]), &scratch->gradient[i], ZERO);
        for (lane *entry = scratch->jacobian + i; entry < scratch->jacobian + shape->m * n;
             entry += n)
            assign(pack->fixed[i] & ~is_finite(*entry), entry, ZERO);
        for (ptrdiff_t k = 0; given && k <= i; k++)
            assign(pack->fixed[i] | pack->fixed[k], &scratch->hessian[i * n + k], ZERO);
    }
    lane_mask finite =
        all_finite(n, scratch->gradient) & all_finite(shape->m * n, scratch->jacobian);
    for (ptrdiff_t i = 0; given && i < n; i++)
        finite &= all_finite(i + 1, scratch->hessian + i * n);
    return finite;
}

/* Makes the trial the iterate, with the derivatives in the scratch. */
static inline void take_trial(ssle_run *run, const run_scratch *scratch, lane_mask mask) {
    ssle_pack *pack = &run->pack;
    const ssle_shape *shape = pack->shape;
    assign_all(mask, shape->n + shape->m, pack->point, run->trial);
    assign_all(mask, shape->n, pack->gradient, scratch->gradient);
    assign_all(mask, shape->m * shape->n, pack->jacobian, scratch->jacobian);
    assign(mask, &run->value, run->trial_value);
    pack_measure(pack);
    lane slope = largest_product(shape->n, pack->gradient, pack->size);
    assign(mask, &run->memory.variation, lane_max(slope, run->memory.variation));
    run->has_precise = (run->has_precise & ~mask) | (run->asks_precise & mask);
    run->refreshing &= ~mask;
    run->wants_direction |= mask;
}

/* The derivatives at the trial are in the scratch. */
static inline void on_derivatives(ssle_run *run, run_scratch *scratch, lane_mask mask) {
    ssle_pack *pack = &run->pack;
    run->wants_derivatives &= ~mask;
    count_up(mask, &run->derivative_calls);
    lane_mask broken = mask & ~derivatives_are_finite(pack, scratch);
    run_end(run, broken & (run->starting | run->refreshing), STATUS_NOT_FINITE);
    search_shorten(run, broken & ~run->ended, splat(0.25));
    mask &= ~broken;

    /* A way down from a stationary start is a new start. */
    count_up(mask & run->exploring, &run->iterations);
    lane_mask starts = mask & (run->starting | run->exploring);
    lane_mask steps = mask & ~starts & ~run->refreshing;
    run->has_stepped |= steps | (mask & run->exploring);
    run->exploring &= ~mask;
    if (starts)
        start_scales(pack, starts, run->trial, scratch->gradient, run->trial_value);
    progress_note_step(run, steps);
    curvature_learn(run, scratch, steps);
    take_trial(run, scratch, mask);
    take_multipliers(pack, steps, run->direction.sides, run->centring);
    if (starts)
        start_model(run, starts);
    curvature_take(run, scratch, mask);
}

/* Stands a made-up gradient in for a zero one, so that the next search tries some direction. */
static inline void explore(ssle_run *run, lane_mask mask) {
    ssle_pack *pack = &run->pack;
    for (ptrdiff_t i = 0; i < pack->shape->n; i++)
        assign(mask, &pack->gradient[i], 0.1 * scattered((uint64_t)i) * pack->inverse_size[i]);
    run->exploring |= mask;
    run->wants_direction |= mask;
}

/* One factorisation and its first two solves, with the stopping test between them. */
static inline void on_iterate(ssle_run *run, run_scratch *scratch) {
    lane_mask asked = run->wants_direction, mask = plan_predict(run, scratch, asked);
    run->wants_direction = 0;
    run->failed |= asked & ~mask;
    TRACE("it %g f=%.10e opt=%.2e scaled=%.2e gap=%.2e viol=%.2e shift=%.1e care=%d var=%.1e\n",
          L0(run->iterations), L0(run->value), L0(run->residuals.optimality),
          L0(run->residuals.scaled), L0(run->residuals.gap), L0(run->residuals.violation),
          L0(run->pack.shift), run->pack.careful & 1, L0(run->memory.variation));

    lane_mask converged =
        mask & ~run->exploring & has_converged(run, scratch->floors, scratch->change, 0);
    if (converged) {
        lane_mask rough = converged & has_rough_derivatives(run);
        lane_mask flat = converged & ~rough & ~positive(run->memory.variation) & ~run->has_stepped &
                         ~reaches(run->iterations, run->settings->max_iterations) &
                         (run->settings->published ? 0 : ALL_LANES);
        plan_refresh(run, rough);
        explore(run, flat);
        run_end(run, converged & ~rough & ~flat, STATUS_CONVERGED);
    }
    run->asks_precise |=
        mask & below(run->residuals.scaled,
                     PRECISE_RESIDUAL *
                         lane_min(run->memory.variation, lane_max(lane_abs(run->value), ONE)));
    mask = progress_check(run, scratch->floors, mask & ~converged);
    if (mask && run->settings->published)
        published_plan(run, scratch, mask);
    else if (mask)
        plan_search(run, scratch, mask);
}

/* Goes on until every lane needs an evaluation or the caller's attention. */
static inline void run_settle(ssle_run *run, run_scratch *scratch) {
    while (run->failed | run->wants_direction) {
        if (run->failed)
            progress_recover(run, scratch);
        if (run->wants_direction)
            on_iterate(run, scratch);
    }
}

#endif
