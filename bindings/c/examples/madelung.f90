! The Madelung constant of caesium chloride with the prolate split, and an excluded pair.
!
!   gfortran $(pkg-config --variable=fortran_source kaiser-pme) madelung.f90 $(pkg-config --libs kaiser-pme)
program madelung
    use kaiser_pme
    implicit none

    integer(c_size_t), parameter :: count = 2
    real(c_double), parameter :: cell(3, 3) = reshape([2, 0, 0, 0, 2, 0, 0, 0, 2], [3, 3])
    real(c_double), parameter :: positions(3, count) = reshape([0, 0, 0, 1, 1, 1], [3, 2])
    real(c_double), parameter :: charges(count) = [1, -1], distance = sqrt(3.0_c_double)
    ! A crystal's errors add up in step, so allow ten times those of disordered charges.
    real(c_double), parameter :: tolerance = 1e-8_c_double, allowed = 10*tolerance

    type(kpme_settings) :: wishes, settings
    type(kpme_sums) :: mesh, direct, excluded
    type(c_ptr) :: plan, exclusions
    real(c_double) :: forces(3, count) = 0, constant, without_pair

    wishes = kpme_settings(tolerance=tolerance, cutoff=3, split=KPME_SPLIT_PROLATE)
    call check(kpme_tune(wishes, cell, count, charges=charges, chosen=settings))
    call check(kpme_plan_new(settings, cell, plan))

    call check(kpme_compute(plan, count, positions, charges, forces, mesh))
    call check(kpme_direct_sum(plan, c_null_ptr, count, positions, charges, forces, direct))
    constant = -(mesh%energy + direct%energy)*distance
    print "(a, f0.9)", "Madelung constant ", constant
    if (.not. abs(constant - 1.762674773070988_c_double) < allowed) error stop "wrong Madelung constant"

    ! Excluding the nearest pair takes its own share, 1, from the constant.
    call check(kpme_exclusions_new(1_c_size_t, [1, 2], exclusions=exclusions))
    call check(kpme_direct_sum(plan, exclusions, count, positions, charges, forces, direct))
    call check(kpme_exclude(plan, exclusions, count, positions, charges, forces, excluded))
    without_pair = -(mesh%energy + direct%energy + excluded%energy)*distance
    print "(a, f11.9)", "without one pair  ", without_pair
    if (.not. abs(without_pair - (constant - 1)) < allowed) error stop "wrong exclusion"

    call kpme_exclusions_free(exclusions)
    call kpme_plan_free(plan)

contains

    subroutine check(status)
        integer(c_int), intent(in) :: status
        if (status /= KPME_OK) error stop "kaiser-pme: "//kpme_last_error()
    end subroutine
end program
