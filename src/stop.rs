//! A signal to make no more calls, with its cause.

use std::sync::OnceLock;

use tokio::sync::Notify;

/// Once raised, it stays raised. The first cause is the one that is kept.
#[derive(Debug, Default)]
pub(crate) struct Stop {
    cause: OnceLock<String>,
    notify: Notify,
}

impl Stop {
    pub(crate) fn raise(&self, cause: impl Into<String>) {
        if self.cause.set(cause.into()).is_ok() {
            self.notify.notify_waiters();
        }
    }

    pub(crate) fn cause(&self) -> Option<&str> {
        self.cause.get().map(String::as_str)
    }

    pub(crate) fn is_raised(&self) -> bool {
        self.cause.get().is_some()
    }

    pub(crate) async fn raised(&self) {
        let notified = self.notify.notified();
        if !self.is_raised() {
            notified.await;
        }
    }
}
