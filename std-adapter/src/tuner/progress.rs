//! A callback that need not be `Send`, in a tuner that is.

use send_wrapper::SendWrapper;

type Callback<'a> = Box<dyn Fn(f64) + 'a>;

/// Only the thread that gave the callback calls it or drops it.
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
