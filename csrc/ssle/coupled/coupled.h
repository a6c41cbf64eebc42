/* SSLE for one problem in many blocks, tied by the objective and by a few linking rows.

   The caller owns every buffer. It puts a strictly feasible start, with all its values and first
   derivatives, into the exchange, and then answers each request of coupled_resume there.

   Blocks of one shape form a group. Every array lists the groups in order, and within a group the
   blocks, each row-major. N, M and P count all variables, all blocks' rows and all blocks. */
#ifndef PARTITA_SSLE_COUPLED_H
#define PARTITA_SSLE_COUPLED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "linalg/blas.h"
#include "linalg/isa.h"
#include "linalg/status.h"

/* Where a row's curvature comes from. */
typedef enum {
    ROW_KNOWN,    /* it is zero, or part of the given Hessians */
    ROW_LEARNED,  /* an SR1 matrix of its own in each block */
    ROW_ABSORBED, /* it is learned together with the objective's */
} coupled_row;

typedef struct {
    ptrdiff_t blocks, n, m;
    const uint8_t *rows; /* (m) coupled_row */
} coupled_shape;

typedef struct {
    double stationarity, gap, violation; /* tolerances */
    double value_precision;              /* relative error of the objective's values, */
    double gradient_precision;           /* of its gradient, */
    double jacobian_precision;           /* and of the rows' Jacobians */
} coupled_accuracy;

typedef struct {
    ptrdiff_t groups, links;
    const coupled_shape *shapes;           /* (groups) */
    const double *lower, *upper;           /* (N) */
    const double *row_lower, *row_upper;   /* (M) */
    const double *link_lower, *link_upper; /* (links) */
    const double *metric; /* (N) the shape of a coupled objective's first model, or NULL for ones */
    coupled_accuracy accuracy;
    bool separable; /* the objective is a sum of one term per block, */
    bool terms;     /* and `values` holds those */
    bool hessians;  /* some rows' Hessians are given */
    bool published; /* the method as printed, which takes neither equalities nor links */
    bool warm;      /* the exchange starts with multipliers */
    bool thin;      /* the links leave no interior, and were widened */
    int threads;
    partita_isa isa;
    const partita_blas *blas;
} coupled_problem;

typedef struct {
    double *x;                   /* (N) the point that a request is about */
    uint8_t *pending;            /* (P) the blocks whose rows are wanted */
    double *rows, *link_values;  /* (M), (links) */
    double *values;              /* (P) if terms, else (1) */
    double *gradient, *jacobian; /* (N), (m, n) per block */
    double *multipliers, *link_multipliers, *bound_multipliers; /* (M), (links), (N) */
    const double *hessians; /* (n, n) per block, of multipliers · rows; NULL if none are given */
    /* The links' Jacobian by columns: (N + 1) starts, and that many rows and entries. */
    const ptrdiff_t *link_starts, *link_rows;
    const double *link_entries;
    /* (N) the last change of that Jacobian, transposed, times link_multipliers; NULL if linear */
    double *link_bend;
} coupled_exchange;

typedef enum {
    REQUEST_ROWS,        /* `rows` of the pending blocks */
    REQUEST_LINKS,       /* `link_values` */
    REQUEST_OBJECTIVE,   /* `values` */
    REQUEST_DERIVATIVES, /* `gradient`, `jacobian`, the links' Jacobian, `link_bend`, `hessians` */
    REQUEST_HESSIANS,    /* `hessians` alone */
    REQUEST_ITERATE,     /* nothing: x is a new iterate, which the report describes */
    REQUEST_DONE,
} coupled_request;

typedef struct {
    partita_status status;
    ptrdiff_t iterations;
    double value, optimality, violation, gap;
    bool equalities_hold;
} coupled_report;

typedef struct coupled_solver coupled_solver;

/* Returns NULL if memory runs out. `problem` and `exchange` must outlive the solver. */
coupled_solver *coupled_create(const coupled_problem *problem, coupled_exchange *exchange);
void coupled_destroy(coupled_solver *solver);

/* Goes on to the next request. `finite` says whether the derivatives just asked for were. */
coupled_request coupled_resume(coupled_solver *solver, bool finite);

const coupled_report *coupled_progress(const coupled_solver *solver);

/* Puts the latest iterate into `x`, `rows` and the multipliers. The run cannot go on after this. */
void coupled_export(coupled_solver *solver);

typedef struct {
    int pairs;
    double link_tau;
    bool reweighed; /* the direction was solved for again, with the blocks' step lengths */
} coupled_system;

/* Lets tests rebuild the latest system: puts its direction into `x`, and each block's τ and B₀
   into `blocks` (P, 2). */
coupled_system coupled_inspect(coupled_solver *solver, double *blocks);

#endif
