/* Bounds in the model. A bound gets a slot of the bundle once a step crosses it. Where the bundle
   is too small for that, proximal steps pin such a variable to its bound instead: it leaves the QP
   until the weights no longer press it there, as in a primal-dual active-set method. With
   constraints there are no pins, since they could make the linearised rows infeasible. */
#include <string.h>

#include "bundle/state.h"

bool bounds_use_pins(const vu_solver *solver) {
    return solver->kind == STEP_PROXIMAL && solver->settings.rows == 0 &&
           solver->settings.bundle_size < 2 * solver->space.n;
}

static double clipped(const vu_solver *solver, extent j, double x) {
    return fmin(fmax(x, solver->lower[j]), solver->upper[j]);
}

void bounds_mask(const vu_solver *solver, double *vector) {
    for (extent j = 0; j < solver->space.n && solver->pins > 0; j++)
        if (solver->pinned[j])
            vector[j] = 0;
}

void bounds_hold_back(const vu_solver *solver, double *gradient, double *multipliers) {
    for (extent j = 0; j < solver->space.n && solver->pins > 0; j++) {
        if (solver->pinned[j] &&
            solver->centre.x[j] == (gradient[j] > 0 ? solver->lower : solver->upper)[j]) {
            if (multipliers)
                multipliers[j] -= gradient[j];
            gradient[j] = 0;
        }
    }
}

static double pinned_bound(const vu_solver *solver, extent j) {
    return solver->pinned[j] < 0 ? solver->lower[j] : solver->upper[j];
}

void bounds_refresh_pins(vu_solver *solver) {
    if (solver->pins == 0)
        return;
    solver->pins = 0;
    for (extent j = 0; j < solver->space.n; j++) {
        if (!bounds_use_pins(solver))
            solver->pinned[j] = 0;
        solver->pins += solver->pinned[j] != 0;
        solver->pinned_step[j] =
            solver->pinned[j] ? pinned_bound(solver, j) - solver->centre.x[j] : 0;
    }
}

double bounds_pinned_rise(const vu_solver *solver, int slot) {
    const double *gradient = bundle_gradient(&solver->bundle, slot);
    return solver->pins > 0 ? space_dot(&solver->space, gradient, solver->pinned_step) : 0;
}

bool bounds_review_pins(vu_solver *solver, bool may_release) {
    const simplex_qp *qp = &solver->bundle.qp;
    if (!bounds_use_pins(solver) || !solver->bounded)
        return false;
    double *wanted = solver->work[0];
    bool changed = false;
    space_copy(&solver->space, solver->centre.x, wanted);
    space_combine(&solver->space, qp->count, solver->bundle.gradients, -1 / qp->mu, qp->weights,
                  wanted);
    for (extent j = 0; j < solver->space.n; j++) {
        const int side = (wanted[j] > solver->upper[j]) - (wanted[j] < solver->lower[j]);
        if (side != solver->pinned[j] && (may_release || !solver->pinned[j]))
            solver->pinned[j] = side, changed = true;
    }
    if (changed) {
        solver->pins++; /* so that they are counted afresh */
        bundle_unlist(&solver->bundle);
    }
    return changed;
}

bool bounds_list_crossed(vu_solver *solver) {
    vu_bundle *bundle = &solver->bundle;
    const extent n = solver->space.n;
    bool added = false;
    if (bounds_use_pins(solver) || !solver->bounded)
        return false;
    memset(solver->bound_listed, 0, 2 * (size_t)n * sizeof(bool));
    for (int slot = bundle->fixed; slot < bundle->qp.count; slot++) {
        const bundle_cut *cut = &bundle->cuts[slot];
        if (cut->present && cut->group == QP_BOUND && bundle->qp.errors[slot] < INFINITY)
            solver->bound_listed[n + cut->row] = true;
    }
    for (extent j = 0; j < n; j++) {
        const double reached = solver->centre.x[j] + solver->model.step[j];
        const bool below = reached < solver->lower[j];
        const int row = below ? ~(int)j : (int)j;
        if (!(below || reached > solver->upper[j]) || solver->bound_listed[n + row])
            continue;
        if (!bundle_has_room(bundle))
            break;
        const int slot = bundle_claim(bundle, QP_BOUND);
        bundle->cuts[slot].row = row;
        space_clear(&solver->space, bundle_gradient(bundle, slot));
        bundle_gradient(bundle, slot)[j] = below ? -1 : 1;
        model_list_cut(solver, slot);
        added = true;
    }
    return added;
}

void bounds_place_trial(vu_solver *solver) {
    const vu_bundle *bundle = &solver->bundle;
    double *x = solver->trial.x;
    for (extent j = 0; j < solver->space.n; j++)
        x[j] = clipped(solver, j, solver->centre.x[j] + solver->model.step[j]);
    if (solver->purpose != PURPOSE_DESCEND)
        return;
    for (extent j = 0; j < solver->space.n && solver->pins > 0; j++)
        if (solver->pinned[j])
            x[j] = pinned_bound(solver, j);
    for (int slot = bundle->fixed; slot < bundle->qp.count; slot++) {
        const bundle_cut *cut = &bundle->cuts[slot];
        if (cut->group == QP_BOUND && bundle->qp.weights[slot] > 0)
            x[bound_variable(cut)] =
                (cut->row < 0 ? solver->lower : solver->upper)[bound_variable(cut)];
    }
}
