// The Madelung constant of rock salt.
//
//   cc madelung.c $(pkg-config --cflags --libs kaiser-pme) -lm

#include <kaiser_pme.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { SIDE = 4, COUNT = SIDE * SIDE * SIDE };

static void check(KpmeStatus status) {
    if (status != KPME_OK) {
        fprintf(stderr, "kaiser-pme: %s\n", kpme_last_error());
        exit(EXIT_FAILURE);
    }
}

int main(void) {
    const double cell[9] = {SIDE, 0, 0, 0, SIDE, 0, 0, 0, SIDE};
    double positions[3 * COUNT], charges[COUNT], forces[3 * COUNT] = {0};
    for (int i = 0; i < COUNT; i++) {
        const int x = i / (SIDE * SIDE), y = i / SIDE % SIDE, z = i % SIDE;
        positions[3 * i] = x, positions[3 * i + 1] = y, positions[3 * i + 2] = z;
        charges[i] = (x + y + z) % 2 ? -1 : 1;
    }

    // Once: state a cutoff and a tolerance, and let the tuner choose the rest.
    KpmeSettings settings = {.size = sizeof settings, .cutoff = 3.5, .tolerance = 1e-7};
    KpmePlan *plan;
    check(kpme_tune(&settings, cell, COUNT, NULL, charges, &settings));
    check(kpme_plan_new(&settings, cell, &plan));

    // Every step. An engine has its own loop over pairs in place of the direct sum.
    KpmeSums mesh = {.size = sizeof mesh}, direct = {.size = sizeof direct};
    check(kpme_compute(plan, COUNT, positions, charges, forces, &mesh));
    check(kpme_direct_sum(plan, NULL, COUNT, positions, charges, forces, &direct));
    kpme_plan_free(plan);

    const double madelung = -2 * (mesh.energy + direct.energy) / COUNT;
    printf("beta %.3f, mesh %d, support %d\n", settings.beta, settings.mesh[0], settings.support);
    printf("Madelung constant %.9f\n", madelung);
    // A crystal's errors add up in step, so allow ten times those of disordered charges.
    return fabs(madelung - 1.747564594633182) < 10 * settings.tolerance ? EXIT_SUCCESS : EXIT_FAILURE;
}
