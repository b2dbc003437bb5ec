! Widths and dipoles from Fortran: the optional arrays, and the order of the indices of a virial that is not symmetric.
program sources
    use expect
    use kaiser_pme
    implicit none

    ! A dipole along x, and a charge 2 away along z.
    real(c_double), parameter :: positions(3, 2) = reshape([0, 0, 0, 0, 0, 2], [3, 2]), charges(2) = [0, 1]
    real(c_double), parameter :: dipoles(3, 2) = reshape([1, 0, 0, 0, 0, 0], [3, 2]), no_cell(3, 3) = 0
    ! A molecule is summed as plain pairs, so only rounding differs.
    real(c_double), parameter :: rounding = 1d-12
    type(kpme_sums) :: sums
    type(c_ptr) :: solver
    real(c_double) :: forces(3, 2) = 0, fields(3, 2) = 0
    real(c_float) :: float_forces(3, 2) = 0, potentials(2) = 0

    call ok(kpme_solver_new(kpme_settings(open_axes=1), no_cell, solver))
    call ok(kpme_solver_compute_sources(solver, 2_c_size_t, positions, charges, dipoles=dipoles, forces=forces, &
        fields=fields, sums=sums))
    if (.not. all(abs(fields(:, 1) - [0d0, 0d0, -0.25d0]) < rounding)) error stop "the field at the dipole"
    if (.not. abs(forces(1, 2) + 0.125d0) < rounding) error stop "the force on the charge"
    if (.not. all(abs(sums%virial - matmul(forces, transpose(positions))) < rounding)) error stop "the virial"

    call ok(kpme_solver_compute_sources_float(solver, 2_c_size_t, real(positions, c_float), real(charges, c_float), &
        widths=[0.0_c_float, 1.0_c_float], forces=float_forces, potentials=potentials))
    if (.not. abs(potentials(1) - erf(sqrt(2d0))/2) < epsilon(potentials)) error stop "the potential of a Gaussian"
    call kpme_solver_free(solver)
    print "(a)", "widths and dipoles hold in Fortran"
end program
