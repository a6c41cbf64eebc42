/* The model around the centre: the bundle turned into the chi-QP, and its solution.

   A proximal step adds eta/2 |d|^2 to the objective, which makes its cuts valid. A U-step does the
   opposite: it credits each cut with most of its piece's curvature, which carries the cut to the
   centre, and measures d in the quasi-Newton metric. The ties between the cuts then fix d along V,
   and the metric gives it the Newton step along U. */
#include <limits.h>

#include "bundle/state.h"

/* Gamma of the published method: eta is this multiple of the least that would do. */
static const double ETA_MARGIN = 2;
/* Where eta is positive, no cut has less error than this share of eta times its half squared
   distance, so that a far cut cannot pass for a near one. */
static const double LOCALITY = 0.5;
/* Tilting the cuts means new factors, of n k^2 operations. Beyond this they are only lowered. */
static const double MOST_TILTING_WORK = 2e7;
/* The share of a piece's curvature that its cuts get, so that they stay below it. */
static const double BEND = 0.8;
/* A piece with weight should come up once in as many trials as there are cuts with weight. If it
   stays away for this many rounds its cuts may be bent too far, and straighten bit by bit. */
static const double TRUSTED_ROUNDS = 1.5;
/* Bending leaves a cut at least this share of its error. */
static const double KEPT_ERROR = 0.1;
/* A U-step uses the cuts that had weight within this many trials. */
enum { U_STEP_MEMORY = 12 };
/* With many working cuts, each new one sets off hundreds of pivots that gain little. The QP is then
   solved in part, which takes more calls but far less time. Its weights are still a certificate. */
enum { FEW_ENTRIES = 8 };
/* Pins are revised at most this often per model. The later half only add, so as not to cycle. */
enum { PIN_ROUNDS = 8 };

void model_set_kind(vu_solver *solver, step_kind kind) {
    if (kind != solver->kind)
        bundle_unlist(&solver->bundle);
    solver->kind = kind;
}

static void choose_eta(vu_solver *solver) {
    vu_bundle *bundle = &solver->bundle;
    double least = solver->eta_memory;
    for (int slot = bundle->fixed; slot < bundle->qp.count; slot++) {
        const bundle_cut *cut = &bundle->cuts[slot];
        const double error = centre_error(solver, cut), square = cut->centre.square;
        if (!is_objective(cut) || error >= 0 || square == 0)
            continue;
        const double needed = -(error + cut_noise(solver, cut, square)) / square;
        if (needed > largest_eta(solver) && cut->born + 1 < bundle->clock)
            bundle_release(bundle, slot);
        else
            least = fmax(least, needed);
    }
    solver->eta = ETA_MARGIN * least;
    const double working = bundle->qp.factors.size;
    const bool affordable = (double)solver->space.n * working * working < MOST_TILTING_WORK;
    const double tilt =
        affordable && !(solver->bounded && bounds_use_pins(solver)) ? solver->eta : 0;
    if (tilt != solver->model.tilt || (tilt > 0 && solver->moved) || solver->kind != STEP_PROXIMAL)
        bundle_unlist(bundle);
    solver->model.tilt = tilt;
}

/* Give the QP a gradient, in the coordinates of this kind of step. */
static void list_vector(vu_solver *solver, int slot, const double *gradient) {
    vu_bundle *bundle = &solver->bundle;
    if (solver->kind == STEP_PROXIMAL)
        space_copy(&solver->space, gradient, qp_vector(&bundle->qp, slot));
    else
        metric_map_gradient(&solver->metric, gradient, qp_vector(&bundle->qp, slot));
}

/* Returns the cut's error. */
static double list_convexified(vu_solver *solver, int slot) {
    vu_bundle *bundle = &solver->bundle;
    const bundle_cut *cut = &bundle->cuts[slot];
    const double tilt = solver->model.tilt, error = centre_error(solver, cut);
    const double least = LOCALITY * solver->eta * cut->centre.square;
    if (!cut->listed) {
        const double *gradient = bundle_gradient(bundle, slot);
        if (tilt > 0) {
            double *tilted = solver->work[0];
            space_subtract(&solver->space, bundle_point(bundle, slot), solver->centre.x, tilted);
            space_scale(&solver->space, tilt, tilted);
            space_add(&solver->space, 1, gradient, tilted);
            gradient = tilted;
        }
        list_vector(solver, slot, gradient);
    }
    return fmax(error + tilt * cut->centre.square, least);
}

static double list_bent(vu_solver *solver, int slot) {
    vu_bundle *bundle = &solver->bundle;
    const bundle_cut *cut = &bundle->cuts[slot];
    const double error = centre_error(solver, cut);
    const double overdue =
        (double)(bundle->clock - cut->born) - TRUSTED_ROUNDS * solver->model.active;
    double *offset = solver->work[1], bend = BEND * cut->curvature * pow(BEND, fmax(overdue, 0));
    space_subtract(&solver->space, bundle_point(bundle, slot), solver->centre.x, solver->work[0]);
    metric_map_step(&solver->metric, solver->work[0], offset);
    const double square = space_dot(&solver->space, offset, offset) / 2;
    if (square > 0)
        bend = fmin(bend, (1 - KEPT_ERROR) * error / square);
    if (bend <= 0)
        return list_convexified(solver, slot);
    solver->model.bends[slot] = bend;
    list_vector(solver, slot, bundle_gradient(bundle, slot));
    space_add(&solver->space, -bend, offset, qp_vector(&bundle->qp, slot));
    return fmax(error - bend * square, LOCALITY * solver->eta * cut->centre.square);
}

/* A cut of a constraint from another point is given up once it overestimates its row here. */
static double penalty_error(vu_solver *solver, int slot) {
    const bundle_cut *cut = &solver->bundle.cuts[slot];
    const double height = cut->value + cut->centre.rise;
    if (slot >= solver->bundle.fixed && height > solver->centre.rows[cut->row] + cut->rounding)
        bundle_release(&solver->bundle, slot);
    return fmax(solver->centre.violation - height, 0);
}

static bool takes_part(const vu_solver *solver, int slot) {
    const vu_bundle *bundle = &solver->bundle;
    const bundle_cut *cut = &bundle->cuts[slot];
    if (!cut->present || (cut->group == QP_BOUND && bounds_use_pins(solver)))
        return false;
    if (solver->kind == STEP_PROXIMAL || slot < bundle->fixed || slot == bundle->centre)
        return true;
    if (solver->kind == STEP_SMOOTH && cut->group == QP_OBJECTIVE)
        return false;
    return cut->used + U_STEP_MEMORY >= bundle->clock;
}

void model_list_cut(vu_solver *solver, int slot) {
    vu_bundle *bundle = &solver->bundle;
    bundle_cut *cut = &bundle->cuts[slot];
    double error;
    solver->model.bends[slot] = 0;
    if (cut->group == QP_OBJECTIVE) {
        const bool bent = solver->kind == STEP_PIECES && cut->curvature > 0;
        error = bent ? list_bent(solver, slot) : list_convexified(solver, slot);
    } else {
        error = cut->group == QP_BOUND ? bound_slack(solver, cut) : penalty_error(solver, slot);
        if (!cut->present)
            return;
        if (!cut->listed)
            list_vector(solver, slot, bundle_gradient(bundle, slot));
    }
    if (!cut->listed) {
        bounds_mask(solver, qp_vector(&bundle->qp, slot));
        qp_set_cut(&bundle->qp, slot, cut->group);
    }
    cut->listed = true;
    bundle->qp.errors[slot] = error - bounds_pinned_rise(solver, slot);
}

/* Solve the QP as it stands, within the bounds. */
bool model_solve_again(vu_solver *solver) {
    simplex_qp *qp = &solver->bundle.qp;
    do {
        qp->totals[QP_PENALTY] = solver->penalty;
        if (!qp_solve(qp))
            return false;
        if (solver->kind == STEP_PROXIMAL)
            space_copy(&solver->space, qp->step, solver->model.step);
        else
            metric_unmap_step(&solver->metric, qp->step, solver->model.step);
    } while (bounds_list_crossed(solver));
    return true;
}

/* The V-step for curved kinks: pieces that bend more than the mean will have risen by the end of
   the step, so solve again with their cuts raised by as much. */
static bool allow_for_bending(vu_solver *solver) {
    vu_bundle *bundle = &solver->bundle;
    double mean = 0;
    for (int slot = bundle->fixed; slot < bundle->qp.count; slot++)
        mean += bundle->qp.weights[slot] * bundle->cuts[slot].curvature;
    for (int slot = bundle->fixed; slot < bundle->qp.count; slot++) {
        const bundle_cut *cut = &bundle->cuts[slot];
        if (is_objective(cut) && cut->known)
            bundle->qp.errors[slot] -= (fmax(cut->curvature, 0) - mean) * solver->model.square / 2;
    }
    return model_solve_again(solver);
}

static void predict(vu_solver *solver) {
    const simplex_qp *qp = &solver->bundle.qp;
    vu_model *model = &solver->model;
    double bend = qp->mu;
    if (solver->kind != STEP_SMOOTH)
        bend = qp->space.kernels->dot(qp->count, qp->weights, model->bends);
    if (solver->kind == STEP_PIECES)
        bend = fmin(bend + fmax(solver->curvature.row_part, 0), qp->mu);
    model->active = 0;
    for (int slot = solver->bundle.fixed; slot < qp->count; slot++)
        model->active += qp->groups[slot] == QP_OBJECTIVE && qp->weights[slot] > 0;
    model->square = space_dot(&solver->space, qp->step, qp->step);
    if (solver->pins > 0)
        model->square += space_dot(&solver->space, solver->pinned_step, solver->pinned_step);
    model->violation = fmax(solver->centre.violation + qp->levels[QP_PENALTY], 0);
    model->linear = -qp->levels[QP_OBJECTIVE] - solver->penalty * qp->levels[QP_PENALTY];
    model->predicted = model->linear - bend * model->square / 2;
}

static bool list_and_solve(vu_solver *solver) {
    vu_bundle *bundle = &solver->bundle;
    bounds_refresh_pins(solver);
    for (int slot = 0; slot < bundle->qp.count; slot++) {
        if (takes_part(solver, slot))
            model_list_cut(solver, slot);
        else if (bundle->cuts[slot].group == QP_BOUND)
            bundle_release(bundle, slot);
        else
            qp_remove_cut(&bundle->qp, slot);
    }
    return model_solve_again(solver) && penalty_steer(solver);
}

bool model_solve(vu_solver *solver) {
    vu_bundle *bundle = &solver->bundle;
    const vu_curvature *curvature = &solver->curvature;
    const bool unconstrained = solver->settings.rows == 0 && !solver->bounded;
    bundle->qp.most_entries = unconstrained && has_many_kinks(solver) ? FEW_ENTRIES : INT_MAX;
    choose_eta(solver);
    bundle->qp.mu = solver->kind == STEP_PROXIMAL ? solver->mu : curvature->mu * curvature->caution;
    for (int round = 0;; round++) {
        if (!list_and_solve(solver))
            return false;
        if (round == PIN_ROUNDS || !bounds_review_pins(solver, round < PIN_ROUNDS / 2))
            break;
    }
    predict(solver);
    if (solver->kind == STEP_PIECES && !allow_for_bending(solver))
        return false;
    bundle_mark_used(bundle);
    return true;
}
