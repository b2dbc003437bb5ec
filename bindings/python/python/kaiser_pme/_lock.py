"""The lock of a solver, an operator or a plan, which must not hang a forked process."""

import os
import threading
import weakref
from contextlib import AbstractContextManager


class Lock:
    """A reentrant lock that knows whether a fork has left it without its owner.

    A forked child has only the thread that forked. If another thread held the lock at that moment, its
    call never ends in the child, and the solver stays half way through that call.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._is_abandoned = False
        _LOCKS.add(self)

    def get(self) -> AbstractContextManager[object]:
        """The lock, for a `with` statement.

        This class is no context manager itself, since Ctrl-C could strike between the lines of its methods
        and leave the lock held.
        """
        if self._is_abandoned:
            raise RuntimeError(
                "this process was forked while another thread was using this solver, operator or plan, so it "
                "cannot be used here: make a new one, or fork while no call is running"
            )
        return self._lock

    def check_after_fork(self) -> None:
        if self._lock.acquire(blocking=False):
            self._lock.release()
        else:
            self._is_abandoned = True


_LOCKS: weakref.WeakSet[Lock] = weakref.WeakSet()


def _check_all_after_fork() -> None:
    for lock in _LOCKS:
        lock.check_after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_check_all_after_fork)
