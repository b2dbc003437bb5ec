! Ranks share the ions of rock salt. Their long-range energy and virials are those of one rank alone, and
! so is their whole energy.
!
!   mpif90 $(pkg-config --variable=fortran_source kaiser-pme) \
!       $(pkg-config --variable=fortran_mpi_source kaiser-pme) mpi.f90 $(pkg-config --libs kaiser-pme)
program shared_salt
    use kaiser_pme
    use kaiser_pme_mpi
    use mpi
    implicit none

    integer(c_size_t), parameter :: IONS = 64
    real(c_double), parameter :: cell(3, 3) = reshape([4, 0, 0, 0, 4, 0, 0, 0, 4], [3, 3])
    real(c_double) :: positions(3, IONS), charges(IONS), forces(3, IONS), virials(6, IONS), expected(6, IONS)
    type(kpme_settings) :: settings
    type(kpme_sums) :: sums, alone
    real(c_double) :: reach
    type(c_ptr) :: plan, solver
    integer(c_int64_t) :: ids(IONS), no_pairs(2, 0)
    integer(c_size_t) :: first, last, count
    integer :: rank, ranks, status, i

    call MPI_Init(status)
    call MPI_Comm_rank(MPI_COMM_WORLD, rank, status)
    call MPI_Comm_size(MPI_COMM_WORLD, ranks, status)
    do i = 0, int(IONS) - 1
        positions(:, i + 1) = [i/16, mod(i/4, 4), mod(i, 4)] + 0.1d0*sin(i*[1d0, 2d0, 3d0])
        charges(i + 1) = (-1)**(i/16 + i/4 + i)
    end do
    first = rank*IONS/ranks + 1
    last = (rank + 1)*IONS/ranks
    count = last - first + 1
    forces = 0
    virials = 0
    expected = 0

    call check(kpme_mpi_tune(kpme_settings(cutoff=1.5d0, decomposition=KPME_DECOMPOSITION_DISTRIBUTED), cell, &
        count, positions(:, first:last), charges(first:last), MPI_COMM_WORLD, settings))
    call check(kpme_mpi_plan_new(settings, cell, MPI_COMM_WORLD, plan))
    call check(kpme_compute(plan, count, positions(:, first:last), charges(first:last), forces, sums))
    call check(kpme_gather_virials(plan, count, virials))
    call kpme_plan_free(plan)

    call check(kpme_plan_new(settings, cell, plan))
    call check(kpme_compute(plan, IONS, positions, charges, forces, alone))
    call check(kpme_gather_virials(plan, IONS, expected))
    call kpme_plan_free(plan)
    ! Only the order of the additions differs.
    if (.not. abs(sums%energy - alone%energy) < 1d-11) error stop "the energy differs"
    if (.not. all(abs(virials(:, :count) - expected(:, first:last)) < 1d-11)) error stop "the virials differ"
    if (rank == 0) print "(a, f0.8)", "long-range energy ", sums%energy

    ! For the whole sum, a rank lists its own ions first. In so small a cell, all the others are within reach.
    ids = cshift([(int(i, c_int64_t), i=1, int(IONS))], first - 1)
    call check(kpme_mpi_solver_new(kpme_settings(tolerance=1d-6), cell=cell, communicator=MPI_COMM_WORLD, solver=solver))
    call check(kpme_solver_ghost_reach(solver, count, reach))
    call check(kpme_solver_set_atoms(solver, count, IONS, ids, 0_c_size_t, no_pairs))
    call check(kpme_solver_compute(solver, IONS, positions(:, ids), charges(ids), forces, sums=sums))
    call kpme_solver_free(solver)

    call check(kpme_solver_new(kpme_settings(tolerance=1d-6), cell, solver))
    call check(kpme_solver_compute(solver, IONS, positions, charges, forces, sums=alone))
    call kpme_solver_free(solver)
    ! Each is within the tolerance times the spacing, for each ion.
    if (.not. abs(sums%energy - alone%energy) < 2d-6*IONS) error stop "the whole energy differs"
    if (rank == 0) print "(a, f0.5)", "whole energy ", sums%energy
    call MPI_Finalize(status)

contains

    subroutine check(outcome)
        integer(c_int), intent(in) :: outcome
        if (outcome /= KPME_OK) error stop kpme_last_error()
    end subroutine
end program
