//! Tells the time in the unit that credentials and JWTs use.

use std::sync::Arc;

use graph::Catalog;

/// The catalog's clock, in whole seconds since 1970.
#[derive(Clone)]
pub(crate) struct SecondsClock(Arc<Catalog>);

impl SecondsClock {
    pub(crate) fn new(catalog: Arc<Catalog>) -> Self {
        Self(catalog)
    }

    pub(crate) fn now(&self) -> u64 {
        self.0.now().millis() / 1000
    }
}
