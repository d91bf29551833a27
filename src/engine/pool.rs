//! The bridge from tokio to rayon. A job never waits for another job, so the pool cannot deadlock.

use std::future::Future;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use tokio::sync::oneshot;

use crate::error::{Error, ErrorKind, Result};

/// By default, rayon's global pool.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pool(Option<Arc<rayon::ThreadPool>>);

impl Pool {
    pub fn new(threads: usize) -> Result<Self> {
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|n| format!("worker-{n}"));
        let failed = |cause| Error::new(ErrorKind::Io, format!("cannot start {threads} threads: {cause}"));
        Ok(Self(Some(Arc::new(pool.build().map_err(failed)?))))
    }

    pub fn threads(&self) -> usize {
        self.0.as_ref().map_or_else(rayon::current_num_threads, |pool| pool.current_num_threads())
    }

    /// Queues a job at once. It is skipped if the future is dropped before its turn.
    pub fn spawn<T, F>(&self, job: F) -> impl Future<Output = Result<T>> + Send + use<T, F>
    where
        T: Send + 'static,
        F: FnOnce() -> Result<T> + Send + 'static,
    {
        let (sender, receiver) = oneshot::channel();
        let run = move || {
            if !sender.is_closed()
                && let Ok(result) = catch_unwind(AssertUnwindSafe(job))
            {
                // Nobody is listening if the run has failed meanwhile.
                drop(sender.send(result));
            }
        };
        match &self.0 {
            Some(pool) => pool.spawn_fifo(run),
            None => rayon::spawn_fifo(run),
        }
        async { receiver.await.unwrap_or_else(|_| Err(Error::internal("a worker thread panicked"))) }
    }
}
