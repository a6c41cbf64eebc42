/* From an iterate to the first trial of its search: factor, predict, test, centre. */
#ifndef PARTITA_SSLE_PLAN_H
#define PARTITA_SSLE_PLAN_H

#include "ssle/published.h"
#include "ssle/search.h"
#include "ssle/stopping.h"

/* The merit function's weights exceed the multipliers by this factor, so that it descends. */
static const double PENALTY_MARGIN = 1.1;
/* Differences become precise once the residual is this small beside the objective's variation. */
static const double PRECISE_RESIDUAL = 1e-4;

/* Solves for the predictor, and leaves the Lagrangian's gradient in `scratch->change`. Returns
   the lanes of `mask` in which the system could be solved. */
static inline lane_mask plan_predict(ssle_run *run, run_scratch *scratch, lane_mask mask) {
    ssle_pack *pack = &run->pack;
    mask = kkt_factor(pack, &scratch->kkt, mask);
    slack_floors(pack, scratch->floors);
    predictor_right_side(pack, scratch->floors, scratch->r_x, scratch->r_sides,
                         scratch->r_equalities);
    kkt_solve(pack, &scratch->kkt, mask, scratch->r_x,
              run->settings->published ? NULL : scratch->r_sides, scratch->r_equalities,
              &scratch->predictor);
    mask &= all_finite(pack->shape->n + pack->shape->m, scratch->predictor.change);
    measure_residuals(run, scratch, mask, &scratch->predictor, scratch->change);
    return mask;
}

/* The slope of Σ ν |h| along a step, by its linearisation over the whole step. */
static inline lane penalty_slope(const ssle_run *run, const lane *change) {
    const ssle_pack *pack = &run->pack;
    lane slope = ZERO;
    for (ptrdiff_t e = 0; e < pack->shape->equalities; e++) {
        lane residual = equality_residual(pack, e, pack->point);
        lane after = only(pack->bound[e], residual + change[pack->shape->equality[e]]);
        slope += run->penalty[e] * (lane_abs(after) - lane_abs(residual));
    }
    return slope;
}

/* Powell's weights, raised further where H's negative curvature would spoil the descent. */
static inline void plan_penalty(ssle_run *run, lane_mask mask, const ssle_step *predictor,
                                lane descent) {
    const ssle_pack *pack = &run->pack;
    ptrdiff_t count = pack->shape->equalities;
    lane curvature = -descent, weighted = ZERO;
    for (ptrdiff_t e = 0; e < count; e++) {
        lane residual = equality_residual(pack, e, pack->point);
        curvature += predictor->equalities[e] * residual;
        weighted += pack->equality_weight[e] * residual * residual;
    }
    lane lacking = clamp(-2.0 * curvature / weighted, ZERO, splat(2.0));
    for (ptrdiff_t e = 0; e < count; e++) {
        lane residual = lane_abs(equality_residual(pack, e, pack->point));
        lane needed = TUNE(margin, PENALTY_MARGIN) * lane_abs(predictor->equalities[e]) +
                      lacking * pack->equality_weight[e] * residual;
        assign(mask, &run->penalty[e],
               lane_max(needed, needed + TUNE(pendecay, 0.5) * (run->penalty[e] - needed)));
    }
}

/* The size of the rounding error in the merit function. */
static inline lane merit_noise(const ssle_run *run, const lane *floors) {
    const ssle_pack *pack = &run->pack;
    lane terms = lane_abs(run->value) + absolute_dot(pack->shape->n, pack->gradient, pack->point);
    lane noise = 8.0 * run->settings->precision * terms + run->memory.noise;
    for (ptrdiff_t e = 0; e < pack->shape->equalities; e++)
        noise += 0.1 * run->penalty[e] * floors[pack->shape->equality[e]];
    return noise;
}

/* Adds to the predictor as much of the centring step as leaves half its descent. Returns τ. */
static inline lane plan_centre(ssle_run *run, run_scratch *scratch, lane_mask mask, lane slope) {
    const ssle_pack *pack = &run->pack;
    ptrdiff_t n = pack->shape->n;
    ssle_step *predictor = &scratch->predictor;
    ssle_gaps gaps = predicted_gaps(pack, scratch->floors, predictor);
    lane ratio = clamp(gaps.predicted / gaps.now, ZERO, ONE), unfinished = 1.0 - run->memory.last_t;
    lane sigma = lane_max(ratio * ratio, TUNE(short, 0.1) * unfinished * unfinished);
    if (TUNE(cube, 0))
        sigma *= ratio;

    /* Slacks must not shrink faster than the moves along the boundary, which need the room. */
    multiply_symmetric(pack->shape->blas, n, pack->hessian, predictor->change, scratch->image);
    lane tangential =
        lane_abs(dot(n, predictor->change, scratch->image)) * gaps.primal * gaps.primal;
    lane gap = lane_max(sigma * gaps.now, TUNE(tang, 0.01) * tangential);
    lane tau = gap / lane_max(gaps.sides, ONE);

    centring_right_side(pack, predictor, tau, TUNE(mehrotra, 1) * gaps.primal * gaps.dual,
                        scratch->r_sides);
    kkt_solve(pack, &scratch->kkt, mask, NULL, scratch->r_sides, NULL, &scratch->second);
    lane cost = dot(n, pack->gradient, scratch->second.change);
    lane budget = lane_max(-TUNE(theta, 0.5) * slope, ZERO);
    lane beta = pick(below(budget, cost), budget / cost, ONE);
    step_add(pack->shape, ALL_LANES, beta, &scratch->second, predictor);
    TRACE("  gap=%.2e sigma=%.2e tau=%.2e beta=%.2e ap=%.2e ad=%.2e\n", L0(gaps.now), L0(sigma),
          L0(tau), L0(beta), L0(gaps.primal), L0(gaps.dual));
    return beta * tau;
}

/* Turns the predictor into the default direction, and starts the search along it. */
static inline void plan_search(ssle_run *run, run_scratch *scratch, lane_mask mask) {
    const ssle_pack *pack = &run->pack;
    const ssle_shape *shape = pack->shape;
    ssle_step *step = &scratch->predictor;
    lane descent = dot(shape->n, pack->gradient, step->change);
    if (shape->equalities)
        plan_penalty(run, mask, step, descent);
    if (shape->sides) {
        lane slope = descent + penalty_slope(run, step->change);
        assign(mask, &run->centring, plan_centre(run, scratch, mask, slope));
        descent = dot(shape->n, pack->gradient, step->change);
        limit_multipliers(pack, step->sides);
    }
    assign_all(mask, shape->n + shape->m, run->direction.change, step->change);
    assign_all(mask, shape->sides, run->direction.sides, step->sides);
    assign_all(mask, shape->equalities, run->direction.equalities, step->equalities);

    ssle_search *search = &run->search;
    lane length = relative_length(pack, step->change);
    assign(mask, &search->length, length);
    assign(mask, &search->slope, lane_min(descent + penalty_slope(run, step->change), ZERO));
    assign(mask, &search->merit, run->value + penalty_at(run, pack->point));
    assign(mask, &search->noise, merit_noise(run, scratch->floors));
    lane to_boundary = 1.0 - clamp(length, splat(TUNE(etamin, 1e-4)), splat(TUNE(eta, 0.01)));
    lane t = to_boundary / inverse_step_to_boundary(pack, shape->sides, step->change);
    search_begin(run, mask, lane_min(lane_min(run->memory.radius / length, t), ONE));
}

/* Asks again, precisely, for the derivatives at the point. */
static inline void plan_refresh(ssle_run *run, lane_mask mask) {
    assign_all(mask, run->pack.shape->n + run->pack.shape->m, run->trial, run->pack.point);
    assign(mask, &run->trial_value, run->value);
    run->asks_precise |= mask;
    run->refreshing |= mask;
    run->wants_derivatives |= mask;
}

/* The lanes whose derivatives are too rough to pass a verdict on. */
static inline lane_mask has_rough_derivatives(const ssle_run *run) {
    return run->settings->differences ? ~run->has_precise : 0;
}

#endif
