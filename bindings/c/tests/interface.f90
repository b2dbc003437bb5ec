! What the Fortran module adds to the C interface: the layout of its types, and its strings.
program interface
    use expect
    use kaiser_pme
    implicit none

    real(c_double), parameter :: cell(3, 3) = reshape([4, 0, 0, 1, 4, 0, 0, -1, 5], [3, 3])
    type(kpme_settings) :: settings
    type(kpme_sums) :: sums
    type(kpme_polynomial) :: fit
    type(kpme_measured_error) :: error
    type(kpme_report) :: report
    integer(c_int8_t), allocatable :: checkpoint(:), method(:)
    real(c_double) :: energy, mesh_force(3, 1)
    type(c_ptr) :: plan, values, watch, solver
    integer(c_int32_t) :: holds
    integer(c_size_t) :: points, bytes
    integer :: k
    real(c_double) :: totals(3), t, force(3, 1), potential(1)
    real(c_float), pointer :: mesh(:)

    if (settings%size /= c_sizeof(settings)) error stop "the size of kpme_settings"
    if (sums%size /= c_sizeof(sums)) error stop "the size of kpme_sums"
    if (fit%size /= c_sizeof(fit)) error stop "the size of kpme_polynomial"
    if (error%size /= c_sizeof(error)) error stop "the size of kpme_measured_error"
    if (report%size /= c_sizeof(report)) error stop "the size of kpme_report"
    if (verify(kpme_version(), "0123456789.") /= 0) error stop "the version"

    settings = kpme_settings(cutoff=3, beta=1, mesh=[8, 9, 10], support=4, window=-1, &
        precision=KPME_PRECISION_FLOAT)
    if (kpme_plan_new(settings, cell, plan) /= KPME_BAD_VALUE) error stop "a bad window passed"
    if (index(kpme_last_error(), "window is -1") == 0) error stop kpme_last_error()
    settings%window = KPME_WINDOW_BSPLINE
    if (kpme_plan_new(settings, cell, plan) /= KPME_OK) error stop kpme_last_error()

    ! A B-spline's weights sum to 1, so the mesh holds the charge, but for the rounding of floats.
    if (kpme_spread_float(plan, 1_c_size_t, [0.3, 0.2, 0.1], [2.0]) /= KPME_OK) error stop kpme_last_error()
    if (kpme_mesh_float(plan, values, points) /= KPME_OK) error stop kpme_last_error()
    call c_f_pointer(values, mesh, [points])
    if (points /= 720 .or. .not. abs(sum(mesh) - 2) < 1e-5) error stop "the mesh"
    if (kpme_totals(plan, totals) /= KPME_OK) error stop kpme_last_error()
    if (any(nint(totals) /= [1, 2, 4])) error stop "the totals"
    if (kpme_solve(plan, sums) /= KPME_OK) error stop kpme_last_error()
    if (.not. abs(sums%self_energy + 4/sqrt(acos(-1d0))) < 1d-14) error stop "the self energy"

    if (kpme_pair_polynomial(plan, 1d-9, fit) /= KPME_OK) error stop kpme_last_error()
    t = fit%scale - 1
    if (.not. abs(sum([(fit%potential(k)*t**k, k=0, int(fit%terms))]) - erf(1d0)) < 1d-9) error stop "the pair"

    if (kpme_watch_new(plan, totals, 1d-3, watch) /= KPME_OK) error stop kpme_last_error()
    if (kpme_set_cell(plan, 2*cell) /= KPME_OK) error stop kpme_last_error()
    if (kpme_watch_holds(watch, plan, totals, holds) /= KPME_OK) error stop kpme_last_error()
    if (holds /= 0) error stop "the watch"
    call ok(kpme_watch_split_holds(watch, plan, totals, holds))
    if (holds /= 1) error stop "the split in a larger cell"
    call ok(kpme_watch_split_holds(watch, plan, [1d0, 20d0, 400d0], holds))
    if (holds /= 0) error stop "the split with a larger charge"
    if (kpme_watch_renew_for_totals(watch, plan, totals, settings) /= KPME_OK) error stop kpme_last_error()
    if (any(nint([settings%beta, settings%coulomb_constant]) /= 1)) error stop "the renewed settings"
    call kpme_watch_free(watch)
    call kpme_plan_free(plan)

    ! One charge in a cube has a known energy, and half its potential is that energy.
    force = 0
    potential = 0
    if (kpme_solver_new(kpme_settings(tolerance=1d-8), cell, solver) /= KPME_OK) error stop kpme_last_error()
    if (kpme_solver_set_cell(solver, reshape([1d0, 0d0, 0d0, 0d0, 1d0, 0d0, 0d0, 0d0, 1d0], [3, 3])) /= KPME_OK) &
        error stop kpme_last_error()
    if (kpme_solver_compute(solver, 1_c_size_t, [0d0, 0d0, 0d0], [1d0], force, sums=sums) /= KPME_OK) &
        error stop kpme_last_error()
    if (kpme_solver_compute(solver, 1_c_size_t, [0d0, 0d0, 0d0], [1d0], force, potential) /= KPME_OK) &
        error stop kpme_last_error()
    if (.not. all(abs([2*sums%energy, potential] + 2.837297d0) < 1d-6)) error stop "the whole sum"
    potential = 0
    if (kpme_solver_probe(solver, 1_c_size_t, [0d0, 0d0, 0d0], [1d0], 1_c_size_t, [0d0, 0d0, 0d0], potential, force) &
        /= KPME_OK) error stop kpme_last_error()
    if (.not. abs(potential(1) + 2.837297d0) < 1d-6) error stop "the probe"
    if (kpme_solver_measure(solver, 1_c_size_t, [0d0, 0d0, 0d0], [1d0], error) /= KPME_OK) error stop kpme_last_error()
    if (.not. (error%energy > 0 .and. error%energy < 1d-8)) error stop "the measured error"

    ! That solver's checkpoint, and then its method, each go to a new solver.
    energy = sums%energy
    call ok(kpme_solver_freeze(solver))
    call ok(kpme_solver_checkpoint(solver, 0_c_size_t, size=bytes))
    allocate (checkpoint(bytes))
    call ok(kpme_solver_checkpoint(solver, size(checkpoint, kind=c_size_t), checkpoint, bytes))
    call ok(kpme_solver_method(solver, 0_c_size_t, size=bytes))
    allocate (method(bytes))
    call ok(kpme_solver_method(solver, size(method, kind=c_size_t), method, bytes))
    do k = 1, 2
        call kpme_solver_free(solver)
        call ok(kpme_solver_new(kpme_settings(tolerance=1d-8), &
            reshape([1d0, 0d0, 0d0, 0d0, 1d0, 0d0, 0d0, 0d0, 1d0], [3, 3]), solver))
        if (k == 1) call ok(kpme_solver_restore(solver, size(checkpoint, kind=c_size_t), checkpoint))
        if (k == 2) call ok(kpme_solver_set_method(solver, size(method, kind=c_size_t), method))
        mesh_force = 0
        call ok(kpme_solver_compute_apart(solver, 1_c_size_t, [0d0, 0d0, 0d0], [1d0], force, mesh_force, sums))
        call ok(kpme_solver_add_pair_forces(solver, 1_c_size_t, [0d0, 0d0, 0d0], [1d0], force))
        if (.not. abs(sums%energy - energy) < 1d-14) error stop "the energy from a stored method"
        call ok(kpme_solver_report(solver, report))
        if (report%frozen /= 2 - k .or. report%tunings /= 2 - k .or. report%meets_tolerance /= 1) error stop "the report"
        call ok(kpme_solver_unfreeze(solver))
    end do
    call kpme_solver_free(solver)

    ! One atom of the second type, in a simple cubic lattice.
    if (kpme_solver_new(kpme_settings(tolerance=1d-8, interaction=KPME_INTERACTION_DISPERSION), &
        reshape([1d0, 0d0, 0d0, 0d0, 1d0, 0d0, 0d0, 0d0, 1d0], [3, 3]), solver) /= KPME_OK) error stop kpme_last_error()
    if (kpme_solver_set_mixing(solver, 2_c_size_t, [5d0, 1d0, 1d0, 2d0]) /= KPME_OK) error stop kpme_last_error()
    if (kpme_solver_compute_by_type(solver, 1_c_size_t, [0d0, 0d0, 0d0], [2], force, sums=sums) /= KPME_OK) &
        error stop kpme_last_error()
    if (.not. abs(sums%energy + 8.4019239748d0) < 1d-8) error stop "dispersion"
    call kpme_solver_free(solver)
    print "(a)", "the Fortran module holds"
end program
