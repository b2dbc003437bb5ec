// Ranks tune together, share a plan, and each gets the forces on its own charges.
//
//   mpicc mpi.c $(pkg-config --cflags --libs kaiser-pme) -lm && mpirun -n 4 ./a.out

#include <kaiser_pme_mpi.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { COUNT = 300 };
static const double TOLERANCE = 1e-5, PI = 3.14159265358979323846;

// Some of the charges.
typedef struct {
    size_t count;
    double positions[COUNT][3], charges[COUNT];
} Charges;

// An error on one rank is an error on all, so all can leave in good order.
static void check(KpmeStatus status) {
    if (status != KPME_OK) {
        fprintf(stderr, "kaiser-pme: %s\n", kpme_last_error());
        MPI_Finalize();
        exit(EXIT_FAILURE);
    }
}

// All that an engine does. It adds the long-range forces on its own charges, and gets the whole energy.
static KpmeSettings long_range(const double *cell, int decomposition, const Charges *own, double *forces,
                               KpmeSums *sums) {
    KpmeSettings settings = {
        .size = sizeof settings, .cutoff = 4, .tolerance = TOLERANCE, .decomposition = decomposition};
    KpmePlan *plan;
    check(kpme_mpi_tune(&settings, cell, own->count, *own->positions, own->charges, MPI_COMM_WORLD, &settings));
    check(kpme_mpi_plan_new(&settings, cell, MPI_COMM_WORLD, &plan));

    // On every step:
    check(kpme_compute(plan, own->count, *own->positions, own->charges, forces, sums));

    kpme_plan_free(plan);
    return settings;
}

// The rest checks that against a plain Ewald sum. Both cells have the same, triangular, form.

static double dot(const double *a, const double *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

// Adds `sign` times the erfc part of the force on each own charge, and returns their share of its energy.
static double pairs(const double *cell, const Charges *all, const Charges *own, double beta, double cutoff,
                    double sign, double (*forces)[3]) {
    double energy = 0;
    for (int image = 0; image < 125; image++)
        for (size_t i = 0; i < own->count; i++)
            for (size_t j = 0; j < all->count; j++) {
                const int n[3] = {image / 25 - 2, image / 5 % 5 - 2, image % 5 - 2};
                double d[3];
                for (int k = 0; k < 3; k++)
                    d[k] = own->positions[i][k] - all->positions[j][k] + n[0] * cell[k] + n[1] * cell[3 + k] +
                           n[2] * cell[6 + k];
                const double r = sqrt(dot(d, d)), product = sign * own->charges[i] * all->charges[j];
                if (r == 0 || r >= cutoff)
                    continue;
                const double potential = erfc(beta * r) / r;
                const double force = (potential + 2 * beta / sqrt(PI) * exp(-beta * beta * r * r)) / (r * r);
                energy += 0.5 * product * potential;
                for (int k = 0; k < 3; k++)
                    forces[i][k] += product * force * d[k];
            }
    return energy;
}

// Takes away the reciprocal forces, and returns the whole reciprocal, self and background energy.
static double waves(const double *cell, const Charges *all, const Charges *own, double beta,
                    double (*forces)[3]) {
    const double volume = cell[0] * cell[4] * cell[8];
    double net = 0, energy = 0;
    for (size_t j = 0; j < all->count; j++)
        net += all->charges[j], energy -= beta / sqrt(PI) * all->charges[j] * all->charges[j];
    for (int mode = 0; mode < 21 * 21 * 21; mode++) {
        double k[3], re = 0, im = 0;
        k[0] = 2 * PI * (mode / 441 - 10) / cell[0];
        k[1] = (2 * PI * (mode / 21 % 21 - 10) - cell[3] * k[0]) / cell[4];
        k[2] = (2 * PI * (mode % 21 - 10) - cell[6] * k[0] - cell[7] * k[1]) / cell[8];
        const double square = dot(k, k), damping = exp(-square / (4 * beta * beta));
        if (square == 0 || damping < 1e-10)
            continue;
        for (size_t j = 0; j < all->count; j++) {
            re += all->charges[j] * cos(dot(k, all->positions[j]));
            im += all->charges[j] * sin(dot(k, all->positions[j]));
        }
        const double weight = 4 * PI / volume * damping / square;
        energy += 0.5 * weight * (re * re + im * im);
        for (size_t i = 0; i < own->count; i++) {
            const double phase = dot(k, own->positions[i]);
            for (int a = 0; a < 3; a++)
                forces[i][a] -= weight * own->charges[i] * k[a] * (sin(phase) * re - cos(phase) * im);
        }
    }
    return energy - PI * net * net / (2 * volume * beta * beta);
}

static int meets_tolerance(const char *name, const double *cell, int decomposition) {
    int rank, ranks;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);

    // A disordered system with a net charge, cut into slices. The last of several ranks gets none.
    Charges all = {.count = COUNT}, own = {.count = 0};
    for (int i = 0; i < COUNT; i++) {
        all.charges[i] = i % 3 ? 0.5 : -0.9;
        for (int k = 0; k < 3; k++)
            all.positions[i][k] = 10 * fmod((3 * i + k) * sqrt(3 * i + k + 0.5), 1);
        if ((int)(all.positions[i][0] / 10 * (ranks > 1 ? ranks - 1 : 1)) == rank) {
            for (int k = 0; k < 3; k++)
                own.positions[own.count][k] = all.positions[i][k];
            own.charges[own.count++] = all.charges[i];
        }
    }

    double errors[COUNT][3] = {{0}}, shares[2] = {0};
    KpmeSums sums = {.size = sizeof sums};
    const KpmeSettings used = long_range(cell, decomposition, &own, *errors, &sums);
    shares[0] = pairs(cell, &all, &own, used.beta, used.cutoff, 1, errors);
    // With this β, both parts of the exact sum end below 1e-10.
    shares[0] += pairs(cell, &all, &own, 0.5, 9.6, -1, errors);
    const double whole = sums.energy - waves(cell, &all, &own, 0.5, errors);
    for (size_t i = 0; i < own.count; i++)
        shares[1] += dot(errors[i], errors[i]);
    MPI_Allreduce(MPI_IN_PLACE, shares, 2, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);

    const double force = sqrt(shares[1] / COUNT), energy = fabs(whole + shares[0]) / COUNT;
    const int meets = force <= TOLERANCE && energy <= TOLERANCE * cbrt(cell[0] * cell[4] * cell[8] / COUNT);
    if (rank == 0)
        printf("%2d ranks, %-23s force error %.2e, energy error %.1e per charge%s\n", ranks, name, force, energy,
               meets ? "" : ": WRONG");
    return meets;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    const double box[9] = {10, 0, 0, 0, 11, 0, 0, 0, 9}, skewed[9] = {10, 0, 0, 2, 11, 0, -1, 3, 9};
    // A decomposition of 0 would take the cheaper of the two.
    const int good = meets_tolerance("orthogonal, distributed", box, KPME_DECOMPOSITION_DISTRIBUTED) &&
                     meets_tolerance("triclinic, distributed", skewed, KPME_DECOMPOSITION_DISTRIBUTED) &&
                     meets_tolerance("triclinic, summed", skewed, KPME_DECOMPOSITION_SUMMED);
    MPI_Finalize();
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}
