! The operator from Fortran: the layout of its types and arrays, on two points 2 apart in open space.
program fixed_positions
    use expect
    use kaiser_pme
    implicit none

    real(c_double), parameter :: positions(3, 2) = reshape([0, 0, 0, 0, 0, 2], [3, 2]), no_cell(3, 3) = 0
    real(c_double), parameter :: sets(2, 3) = reshape([1, 2, 3, 4, 5, 6], [2, 3]), chi(2) = [1, 2], hardnesses(2) = 3
    ! The pair is summed plainly, and conjugate gradients are exact for two unknowns, so only rounding differs.
    real(c_double), parameter :: rounding = 1d-12
    integer(c_size_t), parameter :: atoms = 2
    type(kpme_equilibration) :: options
    type(kpme_equilibrium) :: equilibrium
    type(c_ptr) :: solver, op
    real(c_double) :: potentials(2, 3) = 0, matrix(2, 2), charges(2) = 0

    if (options%size /= c_sizeof(options) .or. equilibrium%size /= c_sizeof(equilibrium)) error stop "the sizes"
    call ok(kpme_solver_new(kpme_settings(open_axes=1), no_cell, solver))
    call ok(kpme_operator_new(solver, atoms, positions, op=op))
    call kpme_solver_free(solver)

    call ok(kpme_operator_add_potentials(op, atoms, 3_c_size_t, sets, potentials))
    if (.not. all(abs(potentials - sets(2:1:-1, :)/2) < rounding)) error stop "the potentials"
    call ok(kpme_operator_matrix(op, atoms, matrix))
    if (.not. all(abs(matmul(matrix, sets) - potentials) < rounding)) error stop "the matrix"

    options%total_charge = 1
    call ok(kpme_operator_equilibrate(op, atoms, chi, hardnesses, charges, options=options, equilibrium=equilibrium))
    if (.not. all(abs(charges - [0.7d0, 0.3d0]) < rounding)) error stop "the charges"
    if (.not. abs(equilibrium%electronegativity - 3.25d0) < rounding) error stop "the electronegativity"

    call ok(kpme_operator_equilibrate(op, atoms, chi, hardnesses, charges, [0, 1], kpme_equilibration(free_total=1)))
    if (.not. all(abs(charges - [-1.15d0/3, 0.3d0]) < rounding)) error stop "the charges with one fixed"
    options%most_products = 1
    if (kpme_operator_equilibrate(op, atoms, chi, hardnesses, charges, options=options) /= KPME_NOT_CONVERGED) &
        error stop "one product cannot suffice"
    call kpme_operator_free(op)
    print "(a)", "the operator holds in Fortran"
end program
