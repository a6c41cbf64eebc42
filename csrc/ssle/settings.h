/* What a caller may choose about a solve. */
#ifndef PARTITA_SSLE_SETTINGS_H
#define PARTITA_SSLE_SETTINGS_H

#include <stdbool.h>

/* How far inequality rows are widened when they leave no interior. It stays clear of the promised
   1e-9 so that rounding cannot carry a violation past that. */
static const double SSLE_WIDENING = 9e-10;

typedef struct {
    double tolerance;           /* on the gradient of the Lagrangian */
    double gap_tolerance;       /* on complementarity */
    double violation_tolerance; /* on the equalities */
    double precision;           /* the relative rounding error of the objective's values */
    double max_iterations;
    bool published;            /* the method as printed */
    bool differences;          /* some derivative is approximated, and can be asked to be precise */
    bool gradient_differences; /* the objective's is */
    bool linear;               /* every constraint is linear */
    bool auxiliary;            /* the run is a feasibility phase */
    bool warm;                 /* the start comes with multipliers */
} ssle_settings;

#endif
