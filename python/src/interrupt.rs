//! Ctrl-C. Python only notes a signal, and runs its handler when the main thread asks it to.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

/// Asking takes the GIL, which another thread may be slow to give up.
const INTERVAL: Duration = Duration::from_millis(40);

thread_local! {
    static LAST_ASKED: Cell<Option<Instant>> = const { Cell::new(None) };
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

/// Whether a handler has raised an exception, which [`take`] then gives.
pub fn check() -> bool {
    if RAISED.with_borrow(Option::is_some) {
        return true;
    }
    if LAST_ASKED.get().is_some_and(|asked| asked.elapsed() < INTERVAL) {
        return false;
    }
    let raised = Python::try_attach(|py| {
        // A stream's reader may be holding the GIL, so other threads get a turn.
        py.detach(|| ());
        py.check_signals().err()
    });
    LAST_ASKED.set(Some(Instant::now()));
    raised.flatten().map(|error| RAISED.set(Some(error))).is_some()
}

pub fn take() -> Option<PyErr> {
    RAISED.take()
}

/// An exception cannot cross the Arrow stream interface, so Python is told of the Ctrl-C once more.
#[allow(unsafe_code)]
pub fn repeat() {
    // SAFETY: this may be called from any thread, with or without the GIL.
    unsafe { pyo3::ffi::PyErr_SetInterrupt() }
}
