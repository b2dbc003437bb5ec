! kaiser-pme on an MPI communicator. The calls are those of kaiser_pme_mpi.h, which documents them.
!
! A communicator is an integer handle. With mpi_f08, pass its MPI_VAL.
module kaiser_pme_mpi
    use kaiser_pme
    use mpi
    implicit none
    private
    public :: kpme_mpi_ranks, kpme_mpi_tune, kpme_mpi_plan_new, kpme_mpi_solver_new

contains

    type(kpme_ranks) function kpme_mpi_ranks(communicator) result(ranks)
        integer, intent(in) :: communicator
        integer :: status
        call MPI_Comm_rank(communicator, ranks%own, status)
        call MPI_Comm_size(communicator, ranks%count, status)
        ! The context is the handle itself, which so needs no storage.
        ranks%context = transfer(int(communicator, c_intptr_t), c_null_ptr)
        ranks%gather = c_funloc(gather)
        ranks%exchange = c_funloc(exchange)
    end function

    integer(c_int) function kpme_mpi_tune(wishes, cell, count, positions, charges, communicator, chosen)
        type(kpme_settings), intent(in) :: wishes
        real(c_double), intent(in) :: cell(3, 3), charges(*)
        integer(c_size_t), intent(in) :: count
        real(c_double), intent(in), optional :: positions(3, *)
        integer, intent(in) :: communicator
        type(kpme_settings), intent(inout) :: chosen
        kpme_mpi_tune = kpme_tune_on_ranks(wishes, cell, count, positions, charges, kpme_mpi_ranks(communicator), chosen)
    end function

    integer(c_int) function kpme_mpi_plan_new(settings, cell, communicator, plan)
        type(kpme_settings), intent(in) :: settings
        real(c_double), intent(in) :: cell(3, 3)
        integer, intent(in) :: communicator
        type(c_ptr), intent(out) :: plan
        kpme_mpi_plan_new = &
            kpme_plan_new_on_ranks(settings, cell, kpme_mpi_ranks(communicator), c_null_funptr, c_null_ptr, plan)
    end function

    integer(c_int) function kpme_mpi_solver_new(wishes, lennard_jones, cell, communicator, solver)
        type(kpme_settings), intent(in) :: wishes
        type(kpme_lennard_jones), intent(in), optional :: lennard_jones
        real(c_double), intent(in) :: cell(3, 3)
        integer, intent(in) :: communicator
        type(c_ptr), intent(out) :: solver
        kpme_mpi_solver_new = kpme_solver_new_on_ranks( &
            wishes, lennard_jones, cell, kpme_mpi_ranks(communicator), c_null_funptr, c_null_ptr, solver)
    end function

    integer(c_int) function gather(context, own, all, words) bind(c, name="") result(status)
        integer(c_intptr_t), value :: context
        integer(c_int32_t), intent(in) :: own(*)
        integer(c_int32_t), intent(inout) :: all(*)
        integer(c_int), value :: words
        call MPI_Allgather(own, words, MPI_INTEGER4, all, words, MPI_INTEGER4, int(context), status)
    end function

    integer(c_int) function exchange(context, sent, sent_counts, sent_offsets, received, counts, offsets) &
        bind(c, name="") result(status)
        integer(c_intptr_t), value :: context
        integer(c_int32_t), intent(in) :: sent(*)
        integer(c_int32_t), intent(inout) :: received(*)
        integer(c_int), intent(in) :: sent_counts(*), sent_offsets(*), counts(*), offsets(*)
        call MPI_Alltoallv(sent, sent_counts, sent_offsets, MPI_INTEGER4, received, counts, offsets, MPI_INTEGER4, &
            int(context), status)
    end function
end module
