! kaiser-pme for Fortran 2018. The calls are those of kaiser_pme.h, which documents them.
!
! The differences from C: column i of a cell is its vector i, and an argument that may be NULL in C is optional.
! Each type sets its own size, strings are Fortran strings, and atom types and excluded pairs count from 1.
module kaiser_pme
    use, intrinsic :: iso_c_binding
    implicit none
    private :: fortran_string, WORD

    integer(c_int), parameter :: KPME_OK = 0, KPME_BAD_POINTER = 1, KPME_BAD_SIZE = 2, KPME_BAD_VALUE = 3, &
        KPME_UNREACHABLE = 4, KPME_OUT_OF_ORDER = 5, KPME_UNSUPPORTED = 6, KPME_OUT_OF_MEMORY = 7, &
        KPME_INTERNAL_ERROR = 8, KPME_OTHER_RANK = 9, KPME_NOT_CONVERGED = 10
    integer(c_int32_t), parameter :: KPME_SPLIT_GAUSSIAN = 1, KPME_SPLIT_PROLATE = 2, KPME_SPLIT_FITTED = 3
    integer(c_int32_t), parameter :: KPME_INTERACTION_COULOMB = 1, KPME_INTERACTION_DISPERSION = 2
    integer(c_int32_t), parameter :: KPME_WINDOW_BSPLINE = 1, KPME_WINDOW_KAISER_BESSEL = 2, &
        KPME_WINDOW_BESSEL = 3, KPME_WINDOW_FITTED = 4
    integer(c_int32_t), parameter :: KPME_PREFACTOR_PPPM = 1, KPME_PREFACTOR_SPME = 2
    integer(c_int32_t), parameter :: KPME_DERIVATIVE_IK = 1, KPME_DERIVATIVE_ANALYTIC = 2
    integer(c_int32_t), parameter :: KPME_PRECISION_FLOAT = 1, KPME_PRECISION_DOUBLE = 2
    integer(c_int32_t), parameter :: KPME_DECOMPOSITION_SUMMED = 1, KPME_DECOMPOSITION_DISTRIBUTED = 2
    integer(c_int32_t), parameter :: KPME_MODIFIER_NONE = 1, KPME_MODIFIER_SHIFT = 2, KPME_MODIFIER_SWITCH = 3, &
        KPME_MODIFIER_FORCE_SWITCH = 4, KPME_MODIFIER_CHARMM_SWITCH = 5, KPME_MODIFIER_CHARMM_FORCE_SWITCH = 6
    integer, parameter :: KPME_MAX_TERMS = 64, KPME_MAX_MATRIX = 16384

    ! A type cannot ask for its own size, so each adds up its fields.
    integer(c_size_t), parameter :: WORD = c_sizeof(0_c_size_t)

    type, bind(c) :: kpme_settings
        integer(c_size_t) :: size = WORD + 6*8 + 16*4
        real(c_double) :: tolerance = 0, cutoff = 0, beta = 0, bandwidth = 0, shape = 0
        integer(c_int32_t) :: mesh(3) = 0, support = 0, split = 0, window = 0, prefactor = 0, derivative = 0
        integer(c_int32_t) :: precision = 0, threads = 0
        real(c_double) :: coulomb_constant = 0
        integer(c_int32_t) :: decomposition = 0, interaction = 0, open_axes(3) = 0, reserved = 0
    end type

    type, bind(c) :: kpme_ranks
        integer(c_size_t) :: size = 4*WORD + 2*4
        integer(c_int32_t) :: own = 0, count = 0
        type(c_ptr) :: context = c_null_ptr
        type(c_funptr) :: gather = c_null_funptr, exchange = c_null_funptr
    end type

    ! virial(b, a) is C's virial[a][b], the sum of r(a) F(b). The order matters only with dipoles.
    type, bind(c) :: kpme_sums
        integer(c_size_t) :: size = WORD + 15*8
        real(c_double) :: energy = 0, reciprocal = 0, self_energy = 0, background = 0, virial(3, 3) = 0
        real(c_double) :: coulomb = 0, lennard_jones = 0
    end type

    ! The two matrices are given by c_loc.
    type, bind(c) :: kpme_lennard_jones
        integer(c_size_t) :: size = 4*WORD + 2*8 + 4*4, types = 0
        type(c_ptr) :: c6 = c_null_ptr, c12 = c_null_ptr
        real(c_double) :: cutoff = 0, switch_from = 0
        integer(c_int32_t) :: modifier = 0, mean_tail = 0, truncates_scaled_pairs = 0, reserved = 0
    end type

    type, bind(c) :: kpme_measured_error
        integer(c_size_t) :: size = WORD + 3*8
        real(c_double) :: force = 0, energy = 0, virial = 0
    end type

    type, bind(c) :: kpme_report
        integer(c_size_t) :: size = WORD + 2*8 + 2*4
        integer(c_int64_t) :: tunings = 0
        real(c_double) :: error = 0
        integer(c_int32_t) :: meets_tolerance = 0, frozen = 0
    end type

    type, bind(c) :: kpme_equilibration
        integer(c_size_t) :: size = WORD + 2*8 + 2*4
        real(c_double) :: total_charge = 0, tolerance = 0
        integer(c_int32_t) :: most_products = 0, free_total = 0
    end type

    type, bind(c) :: kpme_equilibrium
        integer(c_size_t) :: size = WORD + 3*8
        integer(c_int64_t) :: products = 0
        real(c_double) :: residual = 0, electronegativity = 0
    end type

    type, bind(c) :: kpme_polynomial
        integer(c_size_t) :: size = 2*WORD + (2 + 2*KPME_MAX_TERMS)*8, terms = 0
        real(c_double) :: range = 0, scale = 0
        real(c_double) :: potential(0:KPME_MAX_TERMS - 1) = 0, force(0:KPME_MAX_TERMS - 1) = 0
    end type

    interface
        integer(c_int) function kpme_tune(wishes, cell, count, positions, charges, chosen) bind(c)
            import
            type(kpme_settings), intent(in) :: wishes
            real(c_double), intent(in) :: cell(3, 3), charges(*)
            integer(c_size_t), value :: count
            real(c_double), intent(in), optional :: positions(3, *)
            type(kpme_settings), intent(inout) :: chosen
        end function

        integer(c_int) function kpme_tune_on_ranks(wishes, cell, count, positions, charges, ranks, chosen) bind(c)
            import
            type(kpme_settings), intent(in) :: wishes
            real(c_double), intent(in) :: cell(3, 3), charges(*)
            integer(c_size_t), value :: count
            real(c_double), intent(in), optional :: positions(3, *)
            type(kpme_ranks), intent(in), optional :: ranks
            type(kpme_settings), intent(inout) :: chosen
        end function

        real(c_double) function kpme_reachable_tolerance() bind(c)
            import
        end function

        integer(c_int) function kpme_tune_for_totals(wishes, cell, totals, chosen) bind(c)
            import
            type(kpme_settings), intent(in) :: wishes
            real(c_double), intent(in) :: cell(3, 3), totals(3)
            type(kpme_settings), intent(inout) :: chosen
        end function

        integer(c_int) function kpme_padded_cell(settings, cell, spans, padded) bind(c)
            import
            type(kpme_settings), intent(in) :: settings
            real(c_double), intent(in) :: cell(3, 3), spans(3)
            real(c_double), intent(inout) :: padded(3, 3)
        end function

        integer(c_int) function kpme_plan_new(settings, cell, plan) bind(c)
            import
            type(kpme_settings), intent(in) :: settings
            real(c_double), intent(in) :: cell(3, 3)
            type(c_ptr), intent(out) :: plan
        end function

        integer(c_int) function kpme_plan_new_on_pool(settings, cell, run, context, plan) bind(c)
            import
            type(kpme_settings), intent(in) :: settings
            real(c_double), intent(in) :: cell(3, 3)
            type(c_funptr), value :: run
            type(c_ptr), value :: context
            type(c_ptr), intent(out) :: plan
        end function

        integer(c_int) function kpme_plan_new_on_ranks(settings, cell, ranks, run, context, plan) bind(c)
            import
            type(kpme_settings), intent(in) :: settings
            real(c_double), intent(in) :: cell(3, 3)
            type(kpme_ranks), intent(in), optional :: ranks
            type(c_funptr), value :: run
            type(c_ptr), value :: context
            type(c_ptr), intent(out) :: plan
        end function

        integer(c_int) function kpme_decomposition(plan, decomposition) bind(c)
            import
            type(c_ptr), value :: plan
            integer(c_int32_t), intent(out) :: decomposition
        end function

        subroutine kpme_plan_free(plan) bind(c)
            import
            type(c_ptr), value :: plan
        end subroutine

        integer(c_int) function kpme_set_cell(plan, cell) bind(c)
            import
            type(c_ptr), value :: plan
            real(c_double), intent(in) :: cell(3, 3)
        end function

        integer(c_int) function kpme_estimated_error(plan, totals, error) bind(c)
            import
            type(c_ptr), value :: plan
            real(c_double), intent(in) :: totals(3)
            real(c_double), intent(out) :: error
        end function

        integer(c_int) function kpme_compute(plan, count, positions, charges, forces, sums) bind(c)
            import
            type(c_ptr), value :: plan
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
            real(c_double), intent(inout) :: forces(3, *)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_compute_float(plan, count, positions, charges, forces, sums) bind(c)
            import
            type(c_ptr), value :: plan
            integer(c_size_t), value :: count
            real(c_float), intent(in) :: positions(3, *), charges(*)
            real(c_float), intent(inout) :: forces(3, *)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_spread(plan, count, positions, charges) bind(c)
            import
            type(c_ptr), value :: plan
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
        end function

        integer(c_int) function kpme_spread_float(plan, count, positions, charges) bind(c)
            import
            type(c_ptr), value :: plan
            integer(c_size_t), value :: count
            real(c_float), intent(in) :: positions(3, *), charges(*)
        end function

        integer(c_int) function kpme_mesh(plan, values, count) bind(c)
            import
            type(c_ptr), value :: plan
            type(c_ptr), intent(out) :: values
            integer(c_size_t), intent(out) :: count
        end function

        integer(c_int) function kpme_mesh_float(plan, values, count) bind(c)
            import
            type(c_ptr), value :: plan
            type(c_ptr), intent(out) :: values
            integer(c_size_t), intent(out) :: count
        end function

        integer(c_int) function kpme_totals(plan, totals) bind(c)
            import
            type(c_ptr), value :: plan
            real(c_double), intent(out) :: totals(3)
        end function

        integer(c_int) function kpme_set_totals(plan, totals) bind(c)
            import
            type(c_ptr), value :: plan
            real(c_double), intent(in) :: totals(3)
        end function

        integer(c_int) function kpme_solve(plan, sums) bind(c)
            import
            type(c_ptr), value :: plan
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_gather(plan, count, forces) bind(c)
            import
            type(c_ptr), value :: plan
            integer(c_size_t), value :: count
            real(c_double), intent(inout) :: forces(3, *)
        end function

        integer(c_int) function kpme_gather_float(plan, count, forces) bind(c)
            import
            type(c_ptr), value :: plan
            integer(c_size_t), value :: count
            real(c_float), intent(inout) :: forces(3, *)
        end function

        integer(c_int) function kpme_gather_potentials(plan, count, potentials) bind(c)
            import
            type(c_ptr), value :: plan
            integer(c_size_t), value :: count
            real(c_double), intent(inout) :: potentials(*)
        end function

        integer(c_int) function kpme_gather_potentials_float(plan, count, potentials) bind(c)
            import
            type(c_ptr), value :: plan
            integer(c_size_t), value :: count
            real(c_float), intent(inout) :: potentials(*)
        end function

        integer(c_int) function kpme_gather_virials(plan, count, virials) bind(c)
            import
            type(c_ptr), value :: plan
            integer(c_size_t), value :: count
            real(c_double), intent(inout) :: virials(6, *)
        end function

        integer(c_int) function kpme_gather_virials_float(plan, count, virials) bind(c)
            import
            type(c_ptr), value :: plan
            integer(c_size_t), value :: count
            real(c_float), intent(inout) :: virials(6, *)
        end function

        integer(c_int) function kpme_pair(plan, count, distances, potentials, forces) bind(c)
            import
            type(c_ptr), value :: plan
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: distances(*)
            real(c_double), intent(out) :: potentials(*), forces(*)
        end function

        integer(c_int) function kpme_pair_polynomial(plan, accuracy, polynomial) bind(c)
            import
            type(c_ptr), value :: plan
            real(c_double), value :: accuracy
            type(kpme_polynomial), intent(inout) :: polynomial
        end function

        integer(c_int) function kpme_direct_sum(plan, exclusions, count, positions, charges, forces, sums) &
            bind(c)
            import
            type(c_ptr), value :: plan, exclusions
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
            real(c_double), intent(inout) :: forces(3, *)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        subroutine kpme_exclusions_free(exclusions) bind(c)
            import
            type(c_ptr), value :: exclusions
        end subroutine

        integer(c_int) function kpme_exclude(plan, exclusions, count, positions, charges, forces, sums) &
            bind(c)
            import
            type(c_ptr), value :: plan, exclusions
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
            real(c_double), intent(inout) :: forces(3, *)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_exclude_float(plan, exclusions, count, positions, charges, forces, sums) &
            bind(c)
            import
            type(c_ptr), value :: plan, exclusions
            integer(c_size_t), value :: count
            real(c_float), intent(in) :: positions(3, *), charges(*)
            real(c_float), intent(inout) :: forces(3, *)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_moments(count, positions, charges, moments) bind(c)
            import
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
            real(c_double), intent(out) :: moments(10)
        end function

        integer(c_int) function kpme_slab(cell, moments, count, positions, charges, forces, potentials, sums) &
            bind(c)
            import
            real(c_double), intent(in) :: cell(3, 3), positions(3, *), charges(*)
            real(c_double), intent(in), optional :: moments(10)
            integer(c_size_t), value :: count
            real(c_double), intent(inout) :: forces(3, *)
            real(c_double), intent(inout), optional :: potentials(*)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_slab_for_plan(plan, moments, count, positions, charges, forces, &
            potentials, sums) bind(c)
            import
            type(c_ptr), value :: plan
            real(c_double), intent(in) :: positions(3, *), charges(*)
            real(c_double), intent(in), optional :: moments(10)
            integer(c_size_t), value :: count
            real(c_double), intent(inout) :: forces(3, *)
            real(c_double), intent(inout), optional :: potentials(*)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_solver_new(wishes, cell, solver) bind(c)
            import
            type(kpme_settings), intent(in) :: wishes
            real(c_double), intent(in) :: cell(3, 3)
            type(c_ptr), intent(out) :: solver
        end function

        integer(c_int) function kpme_solver_new_on_pool(wishes, cell, run, context, solver) bind(c)
            import
            type(kpme_settings), intent(in) :: wishes
            real(c_double), intent(in) :: cell(3, 3)
            type(c_funptr), value :: run
            type(c_ptr), value :: context
            type(c_ptr), intent(out) :: solver
        end function

        integer(c_int) function kpme_solver_new_nonbonded(wishes, lennard_jones, cell, run, context, solver) bind(c)
            import
            type(kpme_settings), intent(in) :: wishes
            type(kpme_lennard_jones), intent(in) :: lennard_jones
            real(c_double), intent(in) :: cell(3, 3)
            type(c_funptr), value :: run
            type(c_ptr), value :: context
            type(c_ptr), intent(out) :: solver
        end function

        subroutine kpme_solver_free(solver) bind(c)
            import
            type(c_ptr), value :: solver
        end subroutine

        integer(c_int) function kpme_solver_set_cell(solver, cell) bind(c)
            import
            type(c_ptr), value :: solver
            real(c_double), intent(in) :: cell(3, 3)
        end function

        integer(c_int) function kpme_solver_set_exclusions(solver, exclusions) bind(c)
            import
            type(c_ptr), value :: solver, exclusions
        end function

        integer(c_int) function kpme_solver_set_slab(solver) bind(c)
            import
            type(c_ptr), value :: solver
        end function

        integer(c_int) function kpme_solver_set_permittivity(solver, permittivity) bind(c)
            import
            type(c_ptr), value :: solver
            real(c_double), value :: permittivity
        end function

        integer(c_int) function kpme_solver_compute( &
            solver, count, positions, charges, forces, potentials, sums) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
            real(c_double), intent(inout) :: forces(3, *)
            real(c_double), intent(inout), optional :: potentials(*)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_solver_compute_float( &
            solver, count, positions, charges, forces, potentials, sums) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
            real(c_float), intent(in) :: positions(3, *), charges(*)
            real(c_float), intent(inout) :: forces(3, *)
            real(c_float), intent(inout), optional :: potentials(*)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_solver_compute_sources( &
            solver, count, positions, charges, widths, dipoles, forces, potentials, fields, sums) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
            real(c_double), intent(in), optional :: widths(*), dipoles(3, *)
            real(c_double), intent(inout) :: forces(3, *)
            real(c_double), intent(inout), optional :: potentials(*), fields(3, *)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_solver_compute_sources_float( &
            solver, count, positions, charges, widths, dipoles, forces, potentials, fields, sums) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
            real(c_float), intent(in) :: positions(3, *), charges(*)
            real(c_float), intent(in), optional :: widths(*), dipoles(3, *)
            real(c_float), intent(inout) :: forces(3, *)
            real(c_float), intent(inout), optional :: potentials(*), fields(3, *)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_solver_new_on_ranks(wishes, lennard_jones, cell, ranks, run, context, solver) &
            bind(c)
            import
            type(kpme_settings), intent(in) :: wishes
            type(kpme_lennard_jones), intent(in), optional :: lennard_jones
            real(c_double), intent(in) :: cell(3, 3)
            type(kpme_ranks), intent(in), optional :: ranks
            type(c_funptr), value :: run
            type(c_ptr), value :: context
            type(c_ptr), intent(out) :: solver
        end function

        integer(c_int) function kpme_solver_ghost_reach(solver, owned, reach) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: owned
            real(c_double), intent(out) :: reach
        end function

        ! Ids are any numbers, so they pass as they are.
        integer(c_int) function kpme_solver_set_atoms(solver, owned, count, ids, pairs, pair_ids, scales, values) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: owned, count, pairs
            integer(c_int64_t), intent(in) :: ids(*), pair_ids(2, *)
            real(c_double), intent(in), optional :: scales(*), values(3, *)
        end function

        integer(c_int) function kpme_solver_compute_with_virials( &
            solver, count, positions, charges, forces, coulomb, lennard_jones, virials, sums) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
            real(c_double), intent(inout) :: forces(3, *), coulomb(*), lennard_jones(*), virials(6, *)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_solver_compute_with_energies( &
            solver, count, positions, charges, forces, coulomb, lennard_jones, sums) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
            real(c_double), intent(inout) :: forces(3, *), coulomb(*), lennard_jones(*)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_solver_probe( &
            solver, count, positions, charges, point_count, points, potentials, fields) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count, point_count
            real(c_double), intent(in) :: positions(3, *), charges(*), points(3, *)
            real(c_double), intent(inout) :: potentials(*), fields(3, *)
        end function

        integer(c_int) function kpme_solver_measure(solver, count, positions, charges, error) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
            type(kpme_measured_error), intent(inout) :: error
        end function

        integer(c_int) function kpme_solver_set_mixing(solver, types, matrix) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: types
            real(c_double), intent(in) :: matrix(types, types)
        end function

        integer(c_int) function kpme_envelope(types, matrix, counts, weights) bind(c)
            import
            integer(c_size_t), value :: types
            real(c_double), intent(in) :: matrix(types, types)
            integer(c_size_t), intent(in) :: counts(types)
            real(c_double), intent(out) :: weights(types)
        end function

        integer(c_int) function kpme_channels( &
            plan, tolerance, density, types, matrix, counts, weights, signs, channels) bind(c)
            import
            type(c_ptr), value :: plan
            real(c_double), value :: tolerance, density
            integer(c_size_t), value :: types
            real(c_double), intent(in) :: matrix(types, types)
            integer(c_size_t), intent(in) :: counts(types)
            real(c_double), intent(out) :: weights(types, types), signs(types)
            integer(c_size_t), intent(out) :: channels
        end function

        integer(c_int) function kpme_set_sign(plan, sign) bind(c)
            import
            type(c_ptr), value :: plan
            real(c_double), value :: sign
        end function

        integer(c_int) function kpme_solver_settings(solver, chosen) bind(c)
            import
            type(c_ptr), value :: solver
            type(kpme_settings), intent(inout) :: chosen
        end function

        integer(c_int) function kpme_solver_compute_apart( &
            solver, count, positions, charges, pair_forces, mesh_forces, sums) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
            real(c_double), intent(inout) :: pair_forces(3, *), mesh_forces(3, *)
            type(kpme_sums), intent(inout), optional :: sums
        end function

        integer(c_int) function kpme_solver_add_pair_forces(solver, count, positions, charges, forces) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
            real(c_double), intent(inout) :: forces(3, *)
        end function

        integer(c_int) function kpme_solver_freeze(solver) bind(c)
            import
            type(c_ptr), value :: solver
        end function

        integer(c_int) function kpme_solver_unfreeze(solver) bind(c)
            import
            type(c_ptr), value :: solver
        end function

        integer(c_int) function kpme_solver_report(solver, report) bind(c)
            import
            type(c_ptr), value :: solver
            type(kpme_report), intent(inout) :: report
        end function

        integer(c_int) function kpme_solver_method(solver, capacity, bytes, size) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: capacity
            integer(c_int8_t), intent(inout), optional :: bytes(*)
            integer(c_size_t), intent(out) :: size
        end function

        integer(c_int) function kpme_solver_set_method(solver, size, bytes) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: size
            integer(c_int8_t), intent(in) :: bytes(*)
        end function

        integer(c_int) function kpme_solver_checkpoint(solver, capacity, bytes, size) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: capacity
            integer(c_int8_t), intent(inout), optional :: bytes(*)
            integer(c_size_t), intent(out) :: size
        end function

        integer(c_int) function kpme_solver_restore(solver, size, bytes) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: size
            integer(c_int8_t), intent(in) :: bytes(*)
        end function

        integer(c_int) function kpme_operator_new(solver, count, positions, widths, op) bind(c)
            import
            type(c_ptr), value :: solver
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *)
            real(c_double), intent(in), optional :: widths(*)
            type(c_ptr), intent(out) :: op
        end function

        subroutine kpme_operator_free(op) bind(c)
            import
            type(c_ptr), value :: op
        end subroutine

        integer(c_int) function kpme_operator_add_potentials(op, count, sets, charges, potentials) bind(c)
            import
            type(c_ptr), value :: op
            integer(c_size_t), value :: count, sets
            real(c_double), intent(in) :: charges(count, sets)
            real(c_double), intent(inout) :: potentials(count, sets)
        end function

        integer(c_int) function kpme_operator_matrix(op, count, matrix) bind(c)
            import
            type(c_ptr), value :: op
            integer(c_size_t), value :: count
            real(c_double), intent(out) :: matrix(count, count)
        end function

        integer(c_int) function kpme_operator_equilibrate( &
            op, count, electronegativities, hardnesses, charges, fixed, options, equilibrium) bind(c)
            import
            type(c_ptr), value :: op
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: electronegativities(*), hardnesses(*)
            real(c_double), intent(inout) :: charges(*)
            integer(c_int32_t), intent(in), optional :: fixed(*)
            type(kpme_equilibration), intent(in), optional :: options
            type(kpme_equilibrium), intent(inout), optional :: equilibrium
        end function

        integer(c_int) function kpme_watch_new(plan, totals, tolerance, watch) bind(c)
            import
            type(c_ptr), value :: plan
            real(c_double), intent(in) :: totals(3)
            real(c_double), value :: tolerance
            type(c_ptr), intent(out) :: watch
        end function

        subroutine kpme_watch_free(watch) bind(c)
            import
            type(c_ptr), value :: watch
        end subroutine

        integer(c_int) function kpme_watch_holds(watch, plan, totals, holds) bind(c)
            import
            type(c_ptr), value :: watch, plan
            real(c_double), intent(in) :: totals(3)
            integer(c_int32_t), intent(out) :: holds
        end function

        integer(c_int) function kpme_watch_split_holds(watch, plan, totals, holds) bind(c)
            import
            type(c_ptr), value :: watch, plan
            real(c_double), intent(in) :: totals(3)
            integer(c_int32_t), intent(out) :: holds
        end function

        integer(c_int) function kpme_watch_renew(watch, plan, count, positions, charges, chosen) bind(c)
            import
            type(c_ptr), value :: watch, plan
            integer(c_size_t), value :: count
            real(c_double), intent(in) :: positions(3, *), charges(*)
            type(kpme_settings), intent(inout), optional :: chosen
        end function

        integer(c_int) function kpme_watch_renew_for_totals(watch, plan, totals, chosen) bind(c)
            import
            type(c_ptr), value :: watch, plan
            real(c_double), intent(in) :: totals(3)
            type(kpme_settings), intent(inout), optional :: chosen
        end function
    end interface

contains

    integer(c_int) function kpme_exclusions_new(count, pairs, scales, exclusions)
        integer(c_size_t), intent(in) :: count
        integer(c_int32_t), intent(in) :: pairs(2, count)
        real(c_double), intent(in), optional :: scales(count)
        type(c_ptr), intent(out) :: exclusions
        interface
            integer(c_int) function from_zero(count, pairs, scales, exclusions) &
                bind(c, name="kpme_exclusions_new")
                import
                integer(c_size_t), value :: count
                integer(c_int32_t), intent(in) :: pairs(2, *)
                real(c_double), intent(in), optional :: scales(*)
                type(c_ptr), intent(out) :: exclusions
            end function
        end interface
        kpme_exclusions_new = from_zero(count, pairs - 1, scales, exclusions)
    end function

    integer(c_int) function kpme_solver_compute_by_type(solver, count, positions, types, forces, energies, sums)
        type(c_ptr), intent(in) :: solver
        integer(c_size_t), intent(in) :: count
        real(c_double), intent(in) :: positions(3, count)
        integer(c_int32_t), intent(in) :: types(count)
        real(c_double), intent(inout) :: forces(3, count)
        real(c_double), intent(inout), optional :: energies(count)
        type(kpme_sums), intent(inout), optional :: sums
        interface
            integer(c_int) function types_from_zero(solver, count, positions, types, forces, energies, sums) &
                bind(c, name="kpme_solver_compute_by_type")
                import
                type(c_ptr), value :: solver
                integer(c_size_t), value :: count
                real(c_double), intent(in) :: positions(3, *)
                integer(c_int32_t), intent(in) :: types(*)
                real(c_double), intent(inout) :: forces(3, *)
                real(c_double), intent(inout), optional :: energies(*)
                type(kpme_sums), intent(inout), optional :: sums
            end function
        end interface
        kpme_solver_compute_by_type = &
            types_from_zero(solver, count, positions, types - 1, forces, energies, sums)
    end function

    integer(c_int) function kpme_solver_set_types(solver, count, types)
        type(c_ptr), intent(in) :: solver
        integer(c_size_t), intent(in) :: count
        integer(c_int32_t), intent(in) :: types(count)
        interface
            integer(c_int) function set_types_from_zero(solver, count, types) bind(c, name="kpme_solver_set_types")
                import
                type(c_ptr), value :: solver
                integer(c_size_t), value :: count
                integer(c_int32_t), intent(in) :: types(*)
            end function
        end interface
        kpme_solver_set_types = set_types_from_zero(solver, count, types - 1)
    end function

    integer(c_int) function kpme_solver_set_exceptions(solver, count, pairs, scales, values)
        type(c_ptr), intent(in) :: solver
        integer(c_size_t), intent(in) :: count
        integer(c_int32_t), intent(in) :: pairs(2, count)
        real(c_double), intent(in), optional :: scales(2, count), values(3, count)
        interface
            integer(c_int) function exceptions_from_zero(solver, count, pairs, scales, values) &
                bind(c, name="kpme_solver_set_exceptions")
                import
                type(c_ptr), value :: solver
                integer(c_size_t), value :: count
                integer(c_int32_t), intent(in) :: pairs(2, *)
                real(c_double), intent(in), optional :: scales(2, *), values(3, *)
            end function
        end interface
        kpme_solver_set_exceptions = exceptions_from_zero(solver, count, pairs - 1, scales, values)
    end function

    function kpme_last_error() result(text)
        character(:), allocatable :: text
        interface
            type(c_ptr) function last_error() bind(c, name="kpme_last_error")
                import
            end function
        end interface
        text = fortran_string(last_error())
    end function

    function kpme_version() result(text)
        character(:), allocatable :: text
        interface
            type(c_ptr) function version() bind(c, name="kpme_version")
                import
            end function
        end interface
        text = fortran_string(version())
    end function

    function fortran_string(string) result(text)
        type(c_ptr), intent(in) :: string
        character(:), allocatable :: text
        character(kind=c_char), pointer :: letters(:)
        call c_f_pointer(string, letters, [huge(0)])
        text = ""
        do while (letters(len(text) + 1) /= c_null_char)
            text = text//letters(len(text) + 1)
        end do
    end function
end module
