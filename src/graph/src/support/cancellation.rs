//! Lets a server stop a long read that nobody is waiting for.
//!
//! Dropping a future is not enough for that, because a read whose data is cached never pauses. So the request
//! belongs to the thread, and the layers that do the work look at it now and then.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::error::{Error, Result};

thread_local! {
    static CURRENT: RefCell<Option<Cancellation>> = const { RefCell::new(None) };
}

/// A switch that stops the reads of some threads. Clones share one switch.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// Makes the reads of the attached threads fail with [`Error::Cancelled`] from now on.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Puts this thread under the switch for the rest of its life, along with the jobs that it starts through
    /// [`in_parallel`](crate::in_parallel). Do not make edits on such a thread.
    pub fn attach(&self) {
        CURRENT.set(Some(self.clone()));
    }

    /// Returns the switch that this thread is attached to, if any.
    pub fn current() -> Option<Self> {
        CURRENT.with_borrow(Clone::clone)
    }

    /// Returns whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Call this in any loop that may run for long.
    ///
    /// # Errors
    ///
    /// Fails with [`Error::Cancelled`] if this thread's work has been cancelled.
    pub fn check() -> Result<()> {
        match CURRENT.with_borrow(|current| current.as_ref().is_some_and(Self::is_cancelled)) {
            true => Err(Error::Cancelled),
            false => Ok(()),
        }
    }
}
