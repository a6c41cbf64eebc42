/* The choice of the next trial, or of the end of the run. */
#include "bundle/state.h"

/* The objective is unbounded once it has fallen this many times its first scale. */
static const double UNBOUNDED_FALL = 1e15;
/* Once the predicted fall is within this many roundings, values no longer judge a step. */
static const double UNREADABLE_FALL = 10;
/* Steps are then lengthened by this factor, to gather cuts around the centre. */
static const double LENGTHENING = 10;
/* A cut is suspect if the curvature seen elsewhere would give it this many times the predicted
   fall as its error: it may come from across a concave stretch, and block the way. */
static const double SUSPECT_ERROR = 1e3;
/* The certificate has improved if its distance from the limits has shrunk to this share. */
static const double IMPROVED = 0.95;
/* A slope is more than noise at this many times the error of a gradient. */
static const double CLEAR_SLOPE = 1e3;
enum {
    MOST_ATTEMPTS = 40,   /* models solved for one trial; lengthening covers 1e40 in as many */
    LEAST_PATIENCE = 60,  /* trials without progress before a run stalls, */
    PATIENCE_PER_CUT = 3, /* and more for each cut that a certificate may need */
    LATELY = 10           /* trials; a stall this soon after a NaN is put down to it */
};

typedef enum { ACTION_DESCEND, ACTION_RENEW, ACTION_RESOLVE, ACTION_FINISH } action;

static partita_status give_up(const vu_solver *solver) {
    if (solver->last_not_finite > 0 && solver->last_not_finite + LATELY > solver->trials)
        return STATUS_NOT_FINITE;
    return !solver->feasible && penalty_is_largest(solver) ? STATUS_INFEASIBLE : STATUS_STALLED;
}

static bool is_unbounded(const vu_solver *solver) {
    const double fall = solver->first_value - solver->centre.value;
    const double length = variable_scale(solver);
    const bool inside = solver->centre.violation <= solver->settings.feasibility * length;
    return inside &&
           (fall > UNBOUNDED_FALL * fmax(solver->first_scale, fabs(solver->first_value)) ||
            length > UNBOUNDED_FALL * UNBOUNDED_FALL * solver->first_length);
}

static bool has_stalled(const vu_solver *solver) {
    const long cuts = solver->bundle.qp.factors.capacity;
    return solver->trials - solver->last_progress > LEAST_PATIENCE + PATIENCE_PER_CUT * cuts;
}

static void note_progress(vu_solver *solver, double measure) {
    if (measure < IMPROVED * solver->progress_measure) {
        solver->progress_measure = measure;
        solver->last_progress = solver->trials;
    }
}

static action fall_back(vu_solver *solver) {
    curvature_rest(solver);
    model_set_kind(solver, STEP_PROXIMAL);
    return ACTION_RESOLVE;
}

/* Aim at a point between the centre and the remotest cut's. If the objective is convex and that cut
   exact at the centre, it gives the same cut again. */
static action renew(vu_solver *solver, int slot, double distance) {
    double *step = solver->model.step;
    space_subtract(&solver->space, bundle_point(&solver->bundle, slot), solver->centre.x, step);
    const double length = space_norm(&solver->space, step);
    if (length > distance)
        space_scale(&solver->space, distance / length, step);
    solver->renewed = slot;
    return ACTION_RENEW;
}

static action descend_or_renew(vu_solver *solver) {
    if (solver->curvature.plain <= 0 || solver->purpose == PURPOSE_RENEW || has_many_kinks(solver))
        return ACTION_DESCEND;
    const int slot = certificate_remotest_cut(solver);
    const bundle_cut *cut = &solver->bundle.cuts[slot];
    const double expected = solver->curvature.plain * cut->centre.square;
    const bool flat = cut->known && cut->curvature == 0;
    if (flat || !is_objective(cut) || !curvature_is_matching(solver) ||
        solver->bundle.qp.weights[slot] * expected <= SUSPECT_ERROR * solver->model.linear)
        return ACTION_DESCEND;
    return renew(solver, slot, sqrt(solver->model.linear / solver->curvature.plain));
}

static action lengthen(vu_solver *solver) {
    if (solver->kind != STEP_PROXIMAL)
        return fall_back(solver);
    solver->mu /= LENGTHENING;
    solver->eta_memory /= LENGTHENING;
    return ACTION_RESOLVE;
}

/* A short slope may still lead a long way down, if no step has yet met any curvature. */
static bool may_slope_on(const vu_solver *solver, vu_certificate found, vu_certificate limits) {
    return solver->unchallenged && solver->kind == STEP_PROXIMAL && found.slope > limits.error &&
           found.slope >
               CLEAR_SLOPE * variable_scale(solver) *
                   solver->bundle.cuts[solver->bundle.centre].norm *
                   fmax(solver->settings.value_precision, solver->settings.gradient_precision);
}

/* The centre is stationary for the merit function. */
static action conclude(vu_solver *solver) {
    if (solver->feasible || penalty_is_largest(solver))
        return ACTION_FINISH;
    if (solver->model.violation < solver->centre.violation / 2)
        return ACTION_DESCEND;
    solver->penalty *= LENGTHENING;
    return ACTION_RESOLVE;
}

/* The model promises little. Finish if the cuts certify that, or get the cuts that are lacking. */
static action examine(vu_solver *solver) {
    const vu_certificate found = certificate_form(solver, solver->work[0], NULL);
    const vu_certificate limits = certificate_limits(solver);
    const bool stationary = found.slope <= limits.slope && found.error <= limits.error;
    note_progress(solver,
                  fmax(found.slope / limits.slope, 1) + fmax(found.radius / limits.radius, 1));
    if (stationary && solver->feasible && may_slope_on(solver, found, limits)) {
        solver->probing = true;
        return lengthen(solver);
    }
    if (found.radius > limits.radius)
        return renew(solver, certificate_remotest_cut(solver), limits.radius / 2);
    if (stationary)
        return conclude(solver);
    /* Among many kinks, further short steps would shorten the slope only slowly. */
    const bool readable = solver->model.predicted > UNREADABLE_FALL * merit_rounding(solver) &&
                          !has_many_kinks(solver);
    return readable || (solver->kind == STEP_SMOOTH && solver->moved) ? ACTION_DESCEND
                                                                      : lengthen(solver);
}

static action decide(vu_solver *solver) {
    if (!model_solve(solver)) {
        if (solver->kind != STEP_PROXIMAL)
            return fall_back(solver);
        solver->mu *= LENGTHENING;
        return ACTION_RESOLVE;
    }
    return solver->model.linear > error_tolerance(solver) ? descend_or_renew(solver)
                                                          : examine(solver);
}

partita_status vu_propose(vu_solver *solver, double *point) {
    solver->bundle.clock++;
    action next = ACTION_RESOLVE;
    for (int attempt = 0; attempt < MOST_ATTEMPTS && next == ACTION_RESOLVE; attempt++)
        next = decide(solver);
    if (next == ACTION_FINISH)
        return solver->feasible ? STATUS_CONVERGED : STATUS_INFEASIBLE;
    if (is_unbounded(solver))
        return STATUS_UNBOUNDED;
    if (next == ACTION_RESOLVE || has_stalled(solver))
        return give_up(solver);
    solver->purpose = next == ACTION_RENEW ? PURPOSE_RENEW : PURPOSE_DESCEND;
    solver->corrections = 0;
    bounds_place_trial(solver);
    scaling_write_point(solver, solver->trial.x, point);
    return STATUS_RUNNING;
}

void vu_substitute(vu_solver *solver, const double *point) {
    solver->purpose = PURPOSE_GIVEN;
    scaling_read_point(solver, point, solver->trial.x);
}
