#pragma once
#include <stdlib.h>
#define TUNE(name, value)                                                                          \
    ({                                                                                             \
        static double v_;                                                                          \
        static int got;                                                                            \
        if (!got) {                                                                                \
            const char *s_ = getenv("T_" #name);                                                   \
            v_ = s_ ? atof(s_) : (value);                                                          \
            got = 1;                                                                               \
        }                                                                                          \
        v_;                                                                                        \
    })
#include <stdio.h>
#define TRACE(...)                                                                                 \
    do {                                                                                           \
        if (TUNE(trace, 0))                                                                        \
            fprintf(stderr, __VA_ARGS__);                                                          \
    } while (0)
#define L0(v) LANE(v, 0)
