//! Work and values that threads share.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::Workers;

/// The most tasks that are dealt out at a time.
pub(crate) const MOST_TASKS: usize = 64;

/// Does each task exactly once. A thread starts on the same stretch of the tasks in every call, so its cache still
/// holds what it left there.
pub(crate) fn share<I: Iterator<Item: Send>>(workers: &dyn Workers, tasks: I, work: impl Fn(I::Item) + Sync) {
    let (mut tasks, mut round) = (tasks.peekable(), [const { None }; MOST_TASKS]);
    while tasks.peek().is_some() {
        let count = round.iter_mut().zip(&mut tasks).map(|(place, task)| *place = Some(task)).count();
        kaiser_pme_kernels::for_each_value(workers, &mut round[..count], |task| {
            task.take().into_iter().for_each(&work);
        });
    }
}

/// For values that stay valid if a thread panics while it holds them.
pub(crate) fn locked<T>(value: &Mutex<T>) -> MutexGuard<'_, T> {
    value.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use super::*;

    struct HidesPanics;

    impl Workers for HidesPanics {
        fn count(&self) -> usize {
            2
        }

        fn run(&self, work: &(dyn Fn() + Sync)) {
            _ = catch_unwind(AssertUnwindSafe(work));
        }
    }

    #[test]
    fn each_task_is_done_once_however_many_there_are() {
        for count in [0, 1, MOST_TASKS, 2 * MOST_TASKS + 1] {
            let mut visits = vec![0; count];
            share(&HidesPanics, visits.iter_mut(), |visits| *visits += 1);
            assert_eq!(visits, vec![1; count]);
        }
    }

    #[test]
    #[should_panic(expected = "the pool did not pass that on")]
    fn a_panic_that_the_pool_hides_still_reaches_the_caller() {
        share(&HidesPanics, 0..4, |task| assert_ne!(task, 1));
    }
}
