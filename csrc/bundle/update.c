/* Taking in a trial: a serious step or a null step, and the control of mu. */
#include "bundle/state.h"

/* A step is serious if the merit function falls by this share of the prediction. */
static const double SERIOUS_SHARE = 0.1;
/* Mu falls after a step that earns the first share twice running, or the second once. */
static const double GOOD_SHARE = 0.5, EXCELLENT_SHARE = 0.9;
/* Mu rises after a run of null steps whose cut has this many times the predicted fall as its error,
   or at once if the merit function rises by the second multiple. */
static const double DISTANT_ERROR = 10, WILD_RISE = 100;
/* Mu changes by at most this factor in one step. */
static const double LARGEST_CHANGE = 10;
/* Concavity seen between two cuts fades by this factor with each serious step, and is forgotten
   below the given share of mu. */
static const double ETA_FADING = 0.8, ETA_FORGOTTEN = 1e-3;
/* The first step is as long as this share of the start, or 1. */
static const double FIRST_STEP_SHARE = 0.3;
/* The prox term is idle if it makes up less than this share of the predicted fall. What that has
   added to mu goes again by the given factor with each serious step. */
static const double IDLE_SHARE = 0.003, RELAXATION = 1.3;
/* Among many kinks no step earns a good share, however short. So with more than MANY_CUTS, a
   serious step whose prox term makes up this share of the predicted fall lowers mu by the given
   factor. */
static const double BINDING_SHARE = 0.1, LOOSENING = 1.5;
enum { LONG_RUN = 3, GATHERING_RUN = 5, MANY_CUTS = 10 };

static int store_cut(vu_solver *solver, const bundle_cut *arrival) {
    vu_bundle *bundle = &solver->bundle;
    const bundle_cut *centre = &bundle->cuts[bundle->centre < 0 ? 0 : bundle->centre];
    const cut_view from_centre = {-centre->return_rise, centre->trial.square};
    const int slot = bundle_claim(bundle, QP_OBJECTIVE);
    bundle_cut *cut = &bundle->cuts[slot];
    space_copy(&solver->space, solver->trial.x, bundle_point(bundle, slot));
    space_copy(&solver->space, solver->gradient, bundle_gradient(bundle, slot));
    cut->value = solver->cut_value;
    cut->rounding = solver->rounding;
    cut->norm = space_norm(&solver->space, solver->gradient);
    cut->centre = from_centre;
    cut->piece = arrival->piece, cut->known = arrival->known, cut->curvature = arrival->curvature;
    return slot;
}

static void store_rows(vu_solver *solver) {
    vu_bundle *bundle = &solver->bundle;
    const extent n = solver->space.n;
    for (int row = 0; row < solver->settings.rows; row++) {
        const double *gradient = solver->jacobian + row * n;
        double *stored = bundle_gradient(bundle, row), size = fabs(solver->centre.rows[row]);
        bundle_cut *cut = &bundle->cuts[row];
        for (extent j = 0; j < n; j++) {
            cut->listed &= stored[j] == gradient[j];
            stored[j] = gradient[j];
            size += fabs(gradient[j] * solver->centre.x[j]);
        }
        cut->value = solver->centre.rows[row];
        cut->rounding = solver->settings.value_precision * size;
        cut->norm = space_norm(&solver->space, gradient);
    }
}

static void move_centre(vu_solver *solver, int slot) {
    const vu_point left = solver->centre;
    solver->centre = solver->trial;
    solver->trial = left;
    bundle_recentre(&solver->bundle, slot);
    store_rows(solver);
    solver->feasible = rows_are_met(solver);
    solver->variation = fmax(solver->variation, fabs(solver->first_value - solver->centre.value));
    solver->extent = fmax(solver->extent, space_norm(&solver->space, solver->centre.x));
}

void vu_start(vu_solver *solver, const double *point, const vu_sample *sample) {
    scaling_read_point(solver, point, solver->trial.x);
    scaling_start(solver, sample);
    scaling_read_sample(solver, sample);
    solver->first_value = sample->value;
    solver->first_violation = solver->trial.violation;
    move_centre(solver, store_cut(solver, &(bundle_cut){0}));
    curvature_reset(solver);
    const double slope = space_norm(&solver->space, solver->gradient);
    solver->first_slope = isnormal(slope) ? slope : 1;
    solver->first_length = variable_scale(solver);
    solver->first_scale = solver->first_slope * solver->first_length;
    solver->variation = slope * solver->first_length;
    solver->mu = solver->first_slope / fmax(1, FIRST_STEP_SHARE * solver->first_length);
    solver->penalty = solver->settings.penalty > 0 ? solver->settings.penalty : solver->first_slope;
    solver->progress_measure = INFINITY;
    solver->raised = 1;
    solver->unchallenged = true;
}

/* Eta must also cover the concavity between the trial and every cut, not only at the centre. */
static void watch_concavity(vu_solver *solver) {
    const vu_bundle *bundle = &solver->bundle;
    for (int slot = bundle->fixed; slot < bundle->qp.count; slot++) {
        const bundle_cut *cut = &bundle->cuts[slot];
        if (!is_objective(cut) || cut->spread > 0 || cut->trial.square == 0)
            continue;
        const double error = fmin(trial_error(solver, cut), return_error(solver, cut));
        if (error < 0) {
            const double noise = cut_noise(solver, cut, cut->trial.square) + solver->rounding;
            const double needed = -(error + noise) / cut->trial.square;
            if (needed <= largest_eta(solver))
                solver->eta_memory = fmax(solver->eta_memory, needed);
        }
    }
}

/* The part of the predicted fall that is due to the slope, and not to the cuts' errors. */
static double prox_share(const vu_solver *solver) {
    return solver->mu * solver->model.square / solver->model.linear;
}

/* Kiwiel's proximity control: 2 mu (1 - share) is the mu of the parabola through the two values. */
static double mu_after_serious_step(const vu_solver *solver, double share) {
    if (share > EXCELLENT_SHARE || (share >= GOOD_SHARE && solver->run > 0))
        return solver->mu * fmax(2 * (1 - share), 1 / LARGEST_CHANGE);
    if (solver->run > LONG_RUN)
        return solver->mu / 2;
    if (solver->model.active > MANY_CUTS && prox_share(solver) > BINDING_SHARE)
        return solver->mu / LOOSENING;
    return solver->raised > 1 ? solver->mu / RELAXATION : solver->mu;
}

/* With many kinks, a small mu makes the method one of pure cutting planes, which gathers as many
   cuts as there are kinks before each step. Such a run of null steps raises mu for a while. */
static double mu_after_null_step(vu_solver *solver, double share, double cut_error) {
    const bool distant = cut_error > DISTANT_ERROR * solver->model.linear;
    if ((distant && solver->run < -LONG_RUN) || share < -WILD_RISE)
        return solver->mu * fmin(2 * (1 - share), LARGEST_CHANGE);
    const bool idle = prox_share(solver) < IDLE_SHARE;
    /* Once the error is small enough only the slope is lacking, which shorter steps would spoil. */
    if (!idle || solver->run >= -GATHERING_RUN || solver->model.linear <= error_tolerance(solver))
        return solver->mu;
    solver->raised *= 2;
    return 2 * solver->mu;
}

static void control_mu(vu_solver *solver, bool serious, double share, double cut_error) {
    const int sign = serious ? 1 : -1;
    const double mu = serious ? mu_after_serious_step(solver, share)
                              : mu_after_null_step(solver, share, cut_error);
    if (serious)
        solver->raised = fmax(1, solver->raised * mu / solver->mu);
    solver->run = mu == solver->mu && sign * solver->run > 0 ? solver->run + sign : sign;
    solver->mu = mu;
}

static void shorten_steps(vu_solver *solver, double factor) {
    if (solver->kind == STEP_PROXIMAL)
        solver->mu *= factor;
    else
        solver->curvature.caution *= factor;
    solver->run = -1;
}

/* The mu that a proximal step should have in place of this U-step. The metric's curvature along the
   step is mostly that of its flat directions, so the ratio of slope to step has a say too. */
static double plain_mu(vu_solver *solver) {
    const double square = 2 * solver->bundle.cuts[solver->bundle.centre].trial.square;
    const double along = solver->bundle.qp.mu * solver->model.square / square;
    certificate_form(solver, solver->work[0], NULL);
    const double ratio = space_norm(&solver->space, solver->work[0]) / sqrt(square);
    return fmin(fmax(ratio, along), LARGEST_CHANGE * LARGEST_CHANGE * along);
}

static void control_steps(vu_solver *solver, bool serious, double fall, bool too_long) {
    const bundle_cut *centre = &solver->bundle.cuts[solver->bundle.centre];
    vu_curvature *curvature = &solver->curvature;
    const double share = fall / solver->model.linear;
    if (solver->kind != STEP_PROXIMAL && centre->trial.square > 0 && solver->model.square > 0)
        solver->mu = plain_mu(solver);
    if (too_long)
        shorten_steps(solver, fmin(fmax(2 * (1 - share), 2), LARGEST_CHANGE));
    else if (solver->kind == STEP_PROXIMAL)
        control_mu(solver, serious, share, return_error(solver, centre));
    else if (serious)
        curvature->caution = fmax(curvature->caution / (share > GOOD_SHARE ? 4 : 2), 1);
    else if (solver->kind == STEP_SMOOTH)
        shorten_steps(solver, share < -WILD_RISE ? LARGEST_CHANGE : 2);
}

static bool is_serious(const vu_solver *solver, double fall) {
    const double rounding = merit_rounding(solver);
    if (penalty_rejects_trial(solver))
        return false;
    if (solver->purpose != PURPOSE_DESCEND)
        return fall >
               fmax(solver->purpose == PURPOSE_RENEW ? error_tolerance(solver) : 0, rounding);
    /* Below the rounding of the values, a step is taken on trust if it restores feasibility or
       continues a quasi-Newton iteration. */
    const bool restores = solver->trial.violation < solver->centre.violation / 2;
    if (solver->model.predicted <= rounding && (restores || solver->kind == STEP_SMOOTH))
        return fall >= -rounding;
    return fall >= SERIOUS_SHARE * solver->model.predicted && fall > 0;
}

static void take_serious_step(vu_solver *solver, int slot, double fall) {
    if (fall > error_tolerance(solver))
        solver->last_progress = solver->trials, solver->progress_measure = INFINITY;
    move_centre(solver, slot);
    penalty_leave_centre(solver);
    solver->eta_memory *= ETA_FADING;
    if (solver->eta_memory < ETA_FORGOTTEN * solver->mu)
        solver->eta_memory = 0;
}

static void step_around(vu_solver *solver) {
    solver->last_not_finite = solver->trials;
    if (solver->purpose == PURPOSE_RENEW)
        bundle_release(&solver->bundle, solver->renewed);
    else if (solver->purpose == PURPOSE_DESCEND)
        shorten_steps(solver, LARGEST_CHANGE);
}

bool vu_update(vu_solver *solver, const vu_sample *sample) {
    solver->trials++;
    solver->moved = false;
    if (!scaling_read_sample(solver, sample)) {
        step_around(solver);
        return false;
    }
    if (solver->trials == 1)
        solver->variation = fmax(solver->variation, fabs(sample->value - solver->first_value));
    const double fall = merit(solver, &solver->centre) - merit(solver, &solver->trial);
    const bool serious = solver->moved = is_serious(solver, fall);
    bundle_cut arrival = {0};
    bundle_view_from(&solver->bundle, solver->trial.x, solver->gradient);
    watch_concavity(solver);
    penalty_watch_concavity(solver);
    const step_kind next = curvature_learn(solver, fall / solver->model.predicted, &arrival);
    const bool too_long =
        !serious && (penalty_learn_from_null_step(solver) || penalty_rejects_trial(solver));
    if (solver->purpose == PURPOSE_DESCEND) {
        solver->u_steps += solver->kind != STEP_PROXIMAL;
        if (serious || solver->probing)
            solver->unchallenged = fall > EXCELLENT_SHARE * solver->model.linear;
        solver->probing = false;
        control_steps(solver, serious, fall, too_long);
    } else if (solver->purpose == PURPOSE_RENEW) {
        bundle_release(&solver->bundle, solver->renewed);
    }
    const int slot = store_cut(solver, &arrival);
    curvature_note_slot(solver, slot);
    if (serious)
        take_serious_step(solver, slot, fall);
    model_set_kind(solver, next);
    scaling_review(solver);
    return true;
}
