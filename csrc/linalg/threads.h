/* A thread's place in its OpenMP team, in builds with and without OpenMP. */
#ifndef PARTITA_LINALG_THREADS_H
#define PARTITA_LINALG_THREADS_H

#ifdef _OPENMP
#include <omp.h>
static inline int thread_index(void) { return omp_get_thread_num(); }
static inline int team_size(void) { return omp_get_num_threads(); }
#else
static inline int thread_index(void) { return 0; }
static inline int team_size(void) { return 1; }
#endif

#endif
