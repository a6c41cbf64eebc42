/* The workspace of the VU iteration, and the steps that its files offer each other.
   Inside, variables are divided by `units` and constraint rows multiplied by `row_scales`. */
#ifndef PARTITA_BUNDLE_STATE_H
#define PARTITA_BUNDLE_STATE_H

#include <float.h>
#include <math.h>

#include "bundle/bundle.h"
#include "bundle/metric.h"
#include "bundle/vu.h"

typedef struct {
    double *x, *rows;
    double value;
    double violation; /* max(0, rows) */
} vu_point;

typedef enum {
    STEP_PROXIMAL, /* the chi-QP on the cuts as they are, or convexified */
    STEP_PIECES,   /* a U-step: the cuts are bent by their pieces' curvature, in the metric */
    STEP_SMOOTH    /* a U-step where the objective shows no kink: its cut at the centre alone */
} step_kind;

typedef enum {
    PURPOSE_DESCEND,
    PURPOSE_RENEW, /* to replace a distant cut by one near the centre */
    PURPOSE_GIVEN  /* the caller chose the point */
} trial_purpose;

enum { RECENT_CUTS = 3 };

/* What has been learned about the smooth pieces. */
typedef struct {
    double mu;         /* the Lagrangian's curvature, as a multiple of the metric */
    double caution;    /* at least 1: it multiplies mu after steps that were too long */
    double row_part;   /* the constraints' part of mu */
    double plain;      /* the last curvature of a piece, without the metric */
    double match_rate; /* a running mean of how often a new cut joined a known piece */
    int smooth_run;    /* trials in a row that met no kink */
    int recent[RECENT_CUTS];
    int misses;      /* U-steps in a row that did not pay */
    int crawl;       /* U-steps since the predicted fall last shrank, */
    double mark;     /* and what it shrank to */
    long rest, next; /* trials left without U-steps, and the length of the next such rest */
} vu_curvature;

/* The solution of the model. */
typedef struct {
    double *step;
    double *bends;    /* per slot, the curvature that the cut was given */
    double linear;    /* the fall of the cutting-plane model */
    double predicted; /* the same, less the curvature that the model knows */
    double violation; /* of the linearised constraints */
    double square;    /* of the step, in the QP's coordinates */
    int active;       /* cuts of the objective with weight */
    double tilt;      /* the eta in the QP's vectors */
} vu_model;

struct vu_solver {
    vu_settings settings;
    vector_space space;
    arena memory;
    vu_bundle bundle;
    vu_metric metric;
    vu_curvature curvature;
    vu_model model;
    step_kind kind;

    double *lower, *upper, *units, *row_scales;
    double *last_gradient; /* in the user's units */
    /* Of each partial derivative's changes: their number, the sum of their log2, the largest. */
    double *changes, *log_changes, *largest_changes;
    bool *bound_listed; /* (2 n): which bounds have a slot */

    bool bounded; /* some bound is finite */
    int *pinned;  /* (n): -1 to the lower bound, 1 to the upper, or 0 */
    double *pinned_step;
    extent pins;

    vu_point centre, trial;
    double *gradient, *jacobian; /* at the trial */
    double cut_value, rounding;  /* of the trial's cut */
    trial_purpose purpose;
    int renewed; /* the slot that PURPOSE_RENEW replaces */

    int corrections;
    double *uncorrected, correction_error;

    double mu, eta, penalty;
    double raised;     /* the factor in mu that is there only for a while */
    double eta_memory; /* nonconvexity seen lately between any two cuts */
    int run;           /* serious steps in a row with this mu, or minus the null steps */
    int reliefs;       /* times the penalty has been lowered */
    double first_value, first_slope, first_length, first_scale, first_violation;
    double variation; /* of the objective so far */
    double extent;    /* the greatest length of a centre */

    long trials, u_steps, next_scaling;
    long last_progress, last_not_finite;
    double progress_measure;
    bool moved;
    bool unchallenged; /* the last serious step, or probe, fell as far as the model predicted */
    bool probing;      /* the step was lengthened to see whether a faint slope goes on */
    bool rows_concave; /* some row has been seen to bend down */
    bool feasible;     /* the centre meets the constraints, within the tolerance */

    double *work[3]; /* (n) each */
};

static inline double merit(const vu_solver *solver, const vu_point *point) {
    return point->value + solver->penalty * point->violation;
}

/* The linearisation error of a cut of the objective, at the centre and at the trial. */
static inline double centre_error(const vu_solver *solver, const bundle_cut *cut) {
    return solver->centre.value - cut->value - cut->centre.rise;
}

static inline double trial_error(const vu_solver *solver, const bundle_cut *cut) {
    return solver->cut_value - cut->value - cut->trial.rise;
}

/* The error of the trial's cut at this cut's point. */
static inline double return_error(const vu_solver *solver, const bundle_cut *cut) {
    return cut->value - solver->cut_value + cut->return_rise;
}

/* How far the two errors of a chord differ: 0 on a quadratic, and up to 1 across a kink. */
static inline double mismatch(double there, double back, double noise, double negligible) {
    return (fabs(there - back) - noise) / fmax(fabs(there) + fabs(back), negligible + DBL_MIN);
}

/* A cut that needs more convexification than this is dropped rather than let spoil the others. */
static inline double largest_eta(const vu_solver *solver) { return 1e4 * solver->mu; }

/* With more working cuts than this, the QP costs far more than most objectives do. */
static inline bool has_many_kinks(const vu_solver *solver) {
    return solver->bundle.qp.factors.size > 120;
}

static inline int bound_variable(const bundle_cut *cut) {
    return cut->row < 0 ? ~cut->row : cut->row;
}

static inline double bound_slack(const vu_solver *solver, const bundle_cut *cut) {
    const int j = bound_variable(cut);
    return cut->row < 0 ? solver->centre.x[j] - solver->lower[j]
                        : solver->upper[j] - solver->centre.x[j];
}

/* scaling.c */
void scaling_start(vu_solver *solver, const vu_sample *sample);
void scaling_read_point(const vu_solver *solver, const double *given, double *x);
void scaling_write_point(const vu_solver *solver, const double *x, double *given);
bool scaling_read_rows(vu_solver *solver, const double *rows);
bool scaling_read_sample(vu_solver *solver, const vu_sample *sample);
void scaling_review(vu_solver *solver);

/* model.c */
void model_set_kind(vu_solver *solver, step_kind kind);
bool model_solve(vu_solver *solver);
bool model_solve_again(vu_solver *solver);
void model_list_cut(vu_solver *solver, int slot);

/* bounds.c */
bool bounds_use_pins(const vu_solver *solver);
void bounds_refresh_pins(vu_solver *solver);
double bounds_pinned_rise(const vu_solver *solver, int slot);
bool bounds_list_crossed(vu_solver *solver);
bool bounds_review_pins(vu_solver *solver, bool may_release); /* returns whether they changed */
void bounds_mask(const vu_solver *solver, double *vector);
void bounds_hold_back(const vu_solver *solver, double *gradient, double *multipliers);
void bounds_place_trial(vu_solver *solver); /* at the centre plus the step */

/* penalty.c */
bool penalty_is_largest(const vu_solver *solver);
bool penalty_steer(vu_solver *solver);
void penalty_watch_concavity(vu_solver *solver);
void penalty_leave_centre(vu_solver *solver);
bool penalty_rejects_trial(const vu_solver *solver);
bool penalty_learn_from_null_step(vu_solver *solver);

/* curvature.c */
void curvature_reset(vu_solver *solver);
step_kind curvature_learn(vu_solver *solver, double ratio, bundle_cut *arrival);
bool curvature_is_matching(const vu_solver *solver);
void curvature_note_slot(vu_solver *solver, int slot);
void curvature_rest(vu_solver *solver);

/* certificate.c */
double objective_scale(const vu_solver *solver);
double variable_scale(const vu_solver *solver);
double near_distance(const vu_solver *solver);
double merit_rounding(const vu_solver *solver);
double error_tolerance(const vu_solver *solver);
double cut_noise(const vu_solver *solver, const bundle_cut *cut, double square);
bool rows_are_met(const vu_solver *solver);
vu_certificate certificate_form(const vu_solver *solver, double *mean_gradient, double *of_pins);
vu_certificate certificate_limits(const vu_solver *solver);
int certificate_remotest_cut(const vu_solver *solver);

#endif
