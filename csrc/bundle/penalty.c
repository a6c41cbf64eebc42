/* The constraints: the choice of the penalty, and the V-step that follows their curvature. */
#include "bundle/state.h"

/* Beside a penalty this many times its gradient, the objective is lost in rounding. */
static const double LARGEST_PENALTY = 1e12;
static const double PENALTY_GROWTH = 4;
/* The penalty is kept this far above the sum of the multipliers, which makes it exact. */
static const double PENALTY_MARGIN = 1.25;
/* It is lowered if this far above that sum, as it then turns good steps into null steps. */
static const double EXCESSIVE_PENALTY = 20;
/* A step from outside should at least halve the violation of the linearised constraints. */
static const double WANTED_SHRINKAGE = 0.5;
/* Curvature of the constraints that costs less than this share of the predicted fall is ignored. */
static const double HARMLESS_SHARE = 0.1;
/* A corrected step must keep this share of the fall of the uncorrected one. */
static const double KEPT_SHARE = 0.3;
/* A row whose chord has less mismatch than this is curved rather than kinked. */
static const double SMOOTH_MISMATCH = 0.05;
/* Where cuts of rows can do harm, they are kept only beyond this mismatch. */
static const double CLEAR_KINK = 0.3;
/* A row is concave once a cut overestimates it by this many times the likely noise. */
static const double CLEAR_OF_ROUNDING = 20;
enum {
    MOST_RELIEFS = 50,    /* lowering the penalty without end could cycle */
    MOST_RAISES = 3,      /* per step from outside, where the linearisation may have no solution */
    MOST_CORRECTIONS = 4, /* each must halve the error, and a smooth row does far better */
    REVERTED = -1
};

bool penalty_is_largest(const vu_solver *solver) {
    const double slope = solver->bundle.cuts[solver->bundle.centre].norm;
    return solver->penalty >= LARGEST_PENALTY * fmax(solver->first_slope, slope);
}

static double multiplier_sum(const vu_solver *solver) {
    return solver->penalty - solver->bundle.qp.weights[solver->settings.rows];
}

/* Raise the penalty until the model's step respects the constraints. */
bool penalty_steer(vu_solver *solver) {
    const simplex_qp *qp = &solver->bundle.qp;
    const double violation = solver->centre.violation;
    const int most = solver->feasible ? 4 * MOST_RAISES : MOST_RAISES;
    for (int raises = 0; solver->settings.rows > 0 && raises < most; raises++) {
        const bool met = qp->weights[solver->settings.rows] > 0;
        const bool enough = met ? solver->penalty >= PENALTY_MARGIN * multiplier_sum(solver)
                                : -qp->levels[QP_PENALTY] > (1 - WANTED_SHRINKAGE) * violation;
        if (enough || penalty_is_largest(solver))
            break;
        solver->penalty *= met ? PENALTY_MARGIN * PENALTY_MARGIN : PENALTY_GROWTH;
        if (!model_solve_again(solver))
            return false;
    }
    return true;
}

static void relieve(vu_solver *solver) {
    if (solver->settings.rows == 0 || solver->reliefs >= MOST_RELIEFS)
        return;
    const double slope = solver->bundle.cuts[solver->bundle.centre].norm;
    if (solver->penalty > EXCESSIVE_PENALTY * fmax(multiplier_sum(solver), slope)) {
        solver->penalty /= PENALTY_GROWTH;
        solver->reliefs++;
    }
}

/* The merit function may be unbounded far outside, so the centre is not let go there. */
bool penalty_rejects_trial(const vu_solver *solver) {
    const double limit = fmax(solver->first_violation, variable_scale(solver));
    return solver->trial.violation > fmax(limit, solver->centre.violation);
}

/* What the trial's violation costs beyond the model's. */
static double unforeseen_cost(const vu_solver *solver) {
    return solver->penalty * (solver->trial.violation - solver->model.violation);
}

/* Solve the model again with each row moved by what its linearisation missed at the trial. */
static bool shift_rows(vu_solver *solver) {
    simplex_qp *qp = &solver->bundle.qp;
    double *step = solver->work[0];
    space_subtract(&solver->space, solver->trial.x, solver->centre.x, step);
    space_multiply(&solver->space, solver->settings.rows, solver->bundle.gradients, step,
                   qp->errors);
    for (int row = 0; row < solver->settings.rows; row++)
        qp->errors[row] += solver->centre.violation - solver->trial.rows[row];
    if (!model_solve_again(solver))
        return false;
    const double fall = -qp->levels[QP_OBJECTIVE] - solver->penalty * qp->levels[QP_PENALTY];
    return fall >= KEPT_SHARE * solver->model.predicted;
}

bool vu_correct(vu_solver *solver, const double *rows, double *point) {
    if (solver->purpose != PURPOSE_DESCEND || solver->corrections == REVERTED)
        return false;
    const bool finite = scaling_read_rows(solver, rows);
    const double cost = unforeseen_cost(solver);
    if (finite && cost <= fmax(HARMLESS_SHARE * solver->model.predicted, merit_rounding(solver)))
        return false;
    const bool first = solver->corrections == 0;
    if (first)
        space_copy(&solver->space, solver->trial.x, solver->uncorrected);
    const bool converging = finite && (first || cost < solver->correction_error / 2);
    if (converging && solver->corrections == MOST_CORRECTIONS)
        return false;
    if (converging && shift_rows(solver)) {
        solver->corrections++;
        solver->correction_error = cost;
        bounds_place_trial(solver);
    } else {
        solver->corrections = REVERTED;
        if (first)
            return false;
        space_copy(&solver->space, solver->uncorrected, solver->trial.x);
    }
    scaling_write_point(solver, solver->trial.x, point);
    return true;
}

static void add_row_cut(vu_solver *solver, int row, const double *chord) {
    vu_bundle *bundle = &solver->bundle;
    const int slot = bundle_claim(bundle, QP_PENALTY);
    const double *gradient = solver->jacobian + row * solver->space.n;
    bundle_cut *cut = &bundle->cuts[slot];
    space_copy(&solver->space, solver->trial.x, bundle_point(bundle, slot));
    space_copy(&solver->space, gradient, bundle_gradient(bundle, slot));
    cut->row = row;
    cut->value = solver->trial.rows[row];
    cut->norm = space_norm(&solver->space, gradient);
    cut->rounding = solver->settings.value_precision *
                    (fabs(cut->value) + cut->norm * space_norm(&solver->space, solver->trial.x));
    cut->rounding += solver->settings.gradient_precision * cut->norm * sqrt(chord[2]);
    cut->centre = (cut_view){-chord[1], chord[2] / 2};
}

/* The errors of a row's cut from the centre at the trial, and of the trial's cut at the centre. */
typedef struct {
    double there, back, chord[3];
} row_chord;

static row_chord chord_of_row(const vu_solver *solver, int row) {
    row_chord found;
    solver->space.kernels->chord(solver->space.n, solver->centre.x, solver->trial.x,
                                 bundle_gradient(&solver->bundle, row),
                                 solver->jacobian + row * solver->space.n, found.chord);
    const double rise = solver->trial.rows[row] - solver->centre.rows[row];
    found.there = rise - found.chord[0], found.back = found.chord[1] - rise;
    return found;
}

void penalty_watch_concavity(vu_solver *solver) {
    for (int row = 0; row < solver->settings.rows && !solver->rows_concave; row++) {
        const bundle_cut *cut = &solver->bundle.cuts[row];
        const row_chord found = chord_of_row(solver, row);
        const double size = cut->norm * sqrt(found.chord[2]);
        const double noise =
            cut->rounding + solver->settings.value_precision * fabs(solver->trial.rows[row]) +
            (solver->settings.value_precision + solver->settings.gradient_precision) * size;
        solver->rows_concave = fmin(found.there, found.back) < -CLEAR_OF_ROUNDING * noise;
    }
}

/* Unless all rows are convex, their old cuts may wall off good points, or pinch the linearised set
   against the other side of an equality. They then serve one centre only. */
void penalty_leave_centre(vu_solver *solver) {
    vu_bundle *bundle = &solver->bundle;
    for (int slot = bundle->fixed; slot < bundle->qp.count; slot++) {
        const bundle_cut *cut = &bundle->cuts[slot];
        if (cut->present && cut->group == QP_PENALTY && solver->rows_concave)
            bundle_release(bundle, slot);
    }
    relieve(solver);
}

/* Keep the cut of the row that spoiled the step. Returns whether a shorter step is needed too. */
bool penalty_learn_from_null_step(vu_solver *solver) {
    const bundle_cut *renewed = &solver->bundle.cuts[solver->renewed];
    if (solver->purpose == PURPOSE_RENEW && renewed->group == QP_PENALTY)
        add_row_cut(solver, renewed->row, chord_of_row(solver, renewed->row).chord);
    if (solver->purpose != PURPOSE_DESCEND || solver->trial.violation == 0 ||
        unforeseen_cost(solver) <= HARMLESS_SHARE * solver->model.predicted)
        return false;
    int row = 0;
    while (solver->trial.rows[row] < solver->trial.violation)
        row++;
    const row_chord found = chord_of_row(solver, row);
    const double kink = mismatch(found.there, found.back, 0, 0);
    if (!solver->rows_concave || (kink > CLEAR_KINK && fmin(found.there, found.back) >= 0))
        add_row_cut(solver, row, found.chord);
    return solver->rows_concave || kink < SMOOTH_MISMATCH;
}
