// Assertions for the tests in C.

#pragma once

#include <kaiser_pme.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(condition) expect(condition, #condition, __LINE__)
#define OK(call) EXPECT((call) == KPME_OK)
#define NEAR(value, expected, tolerance) EXPECT(fabs((value) - (expected)) <= (tolerance))
#define REFUSED(call, status, words) EXPECT((call) == (status) && strstr(kpme_last_error(), (words)))

static void expect(int holds, const char *condition, int line) {
    if (!holds) {
        fprintf(stderr, "line %d: %s\nlast error: %s\n", line, condition, kpme_last_error());
        exit(EXIT_FAILURE);
    }
}
