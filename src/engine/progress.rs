use std::sync::{Mutex, PoisonError};

/// How far a run has got, for a progress bar to look at.
#[derive(Debug, Default)]
pub(crate) struct Progress(Mutex<Stage>);

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Stage {
    pub name: &'static str,
    pub done: u64,
    /// Not known for a pipe.
    pub total: Option<u64>,
}

impl Progress {
    pub const READING: &str = "reading";

    pub fn begin(&self, name: &'static str, total: Option<u64>) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Stage { name, done: 0, total };
    }

    /// Stages overlap, so only the latest one counts.
    pub fn advance(&self, name: &'static str, amount: usize) {
        let mut stage = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if stage.name == name {
            stage.done += amount as u64;
        }
    }

    pub fn now(&self) -> Stage {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
