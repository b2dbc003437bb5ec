! Assertions for the tests in Fortran.
module expect
    use kaiser_pme
    implicit none

contains

    subroutine ok(status)
        integer(c_int), intent(in) :: status
        if (status /= KPME_OK) error stop kpme_last_error()
    end subroutine
end module
