! The nonbonded solver from Fortran: the layout of its type, and types and pairs that count from 1.
program nonbonded
    use expect
    use kaiser_pme
    implicit none

    real(c_double), parameter :: cell(3, 3) = reshape([9, 0, 0, 0, 9, 0, 0, 0, 9], [3, 3])
    real(c_double), parameter :: positions(3, 3) = reshape([0, 0, 0, 1, 0, 0, 0, 2, 0], [3, 3]), charges(3) = 0
    ! The energy's error is bounded by this tolerance times the three atoms and their spacing of about 6.
    real(c_double), parameter :: tolerance = 1d-8, allowed = 20*tolerance
    real(c_double), target :: c6(2, 2) = reshape([1, 2, 2, 3], [2, 2]), c12(2, 2) = reshape([4, 7, 7, 6], [2, 2])
    type(kpme_lennard_jones) :: lennard_jones
    type(kpme_sums) :: sums
    type(c_ptr) :: solver
    real(c_double) :: forces(3, 3) = 0, coulomb(3) = 0, energies(3) = 0, far

    if (lennard_jones%size /= c_sizeof(lennard_jones)) error stop "the size of kpme_lennard_jones"
    lennard_jones = kpme_lennard_jones(types=2, c6=c_loc(c6), c12=c_loc(c12), cutoff=2.1d0)
    call ok(kpme_solver_new_nonbonded(kpme_settings(tolerance=tolerance), lennard_jones, cell, c_null_funptr, &
        c_null_ptr, solver))
    call ok(kpme_solver_set_types(solver, 3_c_size_t, [1, 2, 1]))

    ! The first atom has one neighbour at 1 and one at 2. Those two are beyond the cutoff from each other.
    far = 4/2d0**12 - 1/2d0**6
    call ok(kpme_solver_compute_with_energies(solver, 3_c_size_t, positions, charges, forces, coulomb, energies, sums))
    if (.not. abs(sums%lennard_jones - (5 + far)) < allowed) error stop "the energy"
    if (.not. all(abs(2*energies - [5 + far, 5d0, far]) < 2*allowed)) error stop "the energies by atom"

    call ok(kpme_solver_set_exceptions(solver, 1_c_size_t, [1, 2], values=[0.5d0, 1d0, 3d0]))
    call ok(kpme_solver_compute(solver, 3_c_size_t, positions, charges, forces, sums=sums))
    if (.not. abs(sums%coulomb - 0.5d0) < allowed) error stop "the exception's charge product"
    if (.not. abs(sums%lennard_jones - (2 + far)) < allowed) error stop "the exception's coefficients"
    call kpme_solver_free(solver)
    print "(a)", "the nonbonded solver holds in Fortran"
end program
