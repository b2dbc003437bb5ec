//! The threads of a plan. This is the only place that knows whether rayon is there.

pub(super) use imp::Threads;

#[cfg(feature = "rayon")]
mod imp {
    use std::sync::Arc;

    use kaiser_pme_kernels::Workers;
    use rayon::{ThreadPool, ThreadPoolBuilder};

    use crate::Error;

    /// A pool of the plan's own, which its clones share, or else the calling thread.
    #[derive(Clone)]
    pub(in crate::plan) struct Threads(Option<Arc<ThreadPool>>);

    impl Threads {
        pub(in crate::plan) fn new(count: usize) -> Result<Self, Error> {
            let pool = (count > 1).then(|| ThreadPoolBuilder::new().num_threads(count).build()).transpose();
            let pool =
                pool.map_err(|_| Error::Unsupported { reason: "the system refused to start the threads" })?;
            Ok(Self(pool.map(Arc::new)))
        }

        /// Runs `stages` inside the pool, so that its threads stay awake from one to the next.
        pub(in crate::plan) fn enter<R: Send>(&self, stages: impl FnOnce() -> R + Send) -> R {
            match &self.0 {
                Some(pool) => pool.install(stages),
                None => stages(),
            }
        }
    }

    impl Workers for Threads {
        fn count(&self) -> usize {
            self.0.as_ref().map_or(1, |pool| pool.current_num_threads())
        }

        fn run(&self, work: &(dyn Fn() + Sync)) {
            self.enter(|| fork(self.count(), work));
        }
    }

    /// A tree of joins, because `join` does not allocate and `broadcast` does.
    fn fork(count: usize, work: &(dyn Fn() + Sync)) {
        if count > 1 {
            rayon::join(|| fork(count / 2, work), || fork(count.div_ceil(2), work));
        } else {
            work();
        }
    }
}

#[cfg(not(feature = "rayon"))]
mod imp {
    use kaiser_pme_kernels::Workers;

    use crate::Error;

    #[derive(Clone)]
    pub(in crate::plan) struct Threads;

    impl Threads {
        pub(in crate::plan) fn new(count: usize) -> Result<Self, Error> {
            if count > 1 {
                return Err(Error::Unsupported { reason: "more than one thread needs the `rayon` feature" });
            }
            Ok(Self)
        }

        pub(in crate::plan) fn enter<R>(&self, stages: impl FnOnce() -> R) -> R {
            stages()
        }
    }

    impl Workers for Threads {
        fn count(&self) -> usize {
            1
        }

        fn run(&self, work: &(dyn Fn() + Sync)) {
            work();
        }
    }
}
