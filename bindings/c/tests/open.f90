! Open axes from Fortran: the alternating chain, whose energy is -2 ln 2, by a solver and by a plan.
program open_axes
    use expect
    use kaiser_pme
    implicit none

    real(c_double), parameter :: cell(3, 3) = reshape([0, 0, 0, 0, 0, 0, 0, 0, 2], [3, 3])
    real(c_double), parameter :: positions(3, 2) = reshape([0, 0, 0, 0, 0, 1], [3, 2]), charges(2) = [1, -1]
    ! The energy's error is bounded by this tolerance times the two charges and their spacing of 1.
    real(c_double), parameter :: tolerance = 1d-7, allowed = 2*tolerance
    type(kpme_settings) :: wishes, chosen
    type(kpme_sums) :: sums, direct
    type(c_ptr) :: solver, plan
    real(c_double) :: forces(3, 2) = 0, padded(3, 3) = 0

    wishes = kpme_settings(tolerance=tolerance, open_axes=[1, 1, 0])
    call ok(kpme_solver_new(wishes, cell, solver))
    call ok(kpme_solver_compute(solver, 2_c_size_t, positions, charges, forces, sums=sums))
    if (.not. abs(sums%energy + 2*log(2d0)) < allowed) error stop "the solver's energy"
    call kpme_solver_free(solver)

    wishes%cutoff = 3
    call ok(kpme_padded_cell(wishes, cell, [0d0, 0d0, 0d0], padded))
    call ok(kpme_tune(wishes, padded, 2_c_size_t, positions, charges, chosen))
    call ok(kpme_plan_new(chosen, padded, plan))
    call ok(kpme_compute(plan, 2_c_size_t, positions, charges, forces, sums))
    call ok(kpme_direct_sum(plan, c_null_ptr, 2_c_size_t, positions, charges, forces, direct))
    if (.not. abs(sums%energy + direct%energy + 2*log(2d0)) < allowed) error stop "the plan's energy"
    call kpme_plan_free(plan)
    print "(a)", "open axes hold in Fortran"
end program
