//! The caller's two callbacks: one is told of progress, and one is asked whether to stop.

use std::sync::Arc;

use send_wrapper::SendWrapper;

use crate::Error;

type Callback<'a> = Box<dyn Fn(f64) + 'a>;

/// It need not be `Send`, in a tuner that is. So only the thread that gave the callback calls it or drops it.
#[derive(Default)]
pub(super) struct Progress<'a>(Option<SendWrapper<Callback<'a>>>);

impl<'a> Progress<'a> {
    pub(super) fn new(callback: impl Fn(f64) + 'a) -> Self {
        Self(Some(SendWrapper::new(Box::new(callback))))
    }

    pub(super) fn report(&self, done: f64) {
        if let Some(callback) = self.0.as_ref().filter(|callback| callback.valid()) {
            callback(done);
        }
    }
}

impl Drop for Progress<'_> {
    fn drop(&mut self) {
        std::mem::forget(self.0.take_if(|callback| !callback.valid()));
    }
}

#[derive(Clone, Default)]
pub(super) struct Interrupt(Option<Arc<dyn Fn() -> bool + Send + Sync>>);

impl Interrupt {
    pub(super) fn new(stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(stop)))
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        if self.0.as_ref().is_some_and(|stop| stop()) { Err(Error::interrupted()) } else { Ok(()) }
    }
}
