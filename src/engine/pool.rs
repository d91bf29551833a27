//! The bridge from tokio to rayon. A job never waits for another job, so the pool cannot deadlock.

use std::future::Future;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use tokio::sync::oneshot;

use crate::error::{Error, ErrorKind, Result};

#[derive(Clone, Debug)]
pub(crate) struct Pool {
    /// With none, rayon's global pool.
    own: Option<Arc<rayon::ThreadPool>>,
    tasks_per_thread: usize,
    task_bytes: usize,
}

impl Default for Pool {
    fn default() -> Self {
        Self { own: None, tasks_per_thread: 2, task_bytes: 8 << 20 }
    }
}

impl Pool {
    pub fn new(threads: usize) -> Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .stack_size(super::stack::WORKER_BYTES)
            .thread_name(|n| format!("worker-{n}"));
        let failed = |cause| Error::new(ErrorKind::Io, format!("cannot start {threads} threads: {cause}"));
        Ok(Self { own: Some(Arc::new(pool.build().map_err(failed)?)), ..Self::default() })
    }

    pub fn with_tasks_per_thread(self, tasks_per_thread: usize) -> Self {
        Self { tasks_per_thread, ..self }
    }

    pub fn with_task_bytes(self, task_bytes: usize) -> Self {
        Self { task_bytes, ..self }
    }

    /// The most that one step may add to the rows of a task.
    pub fn task_bytes(&self) -> usize {
        self.task_bytes
    }

    /// What a step makes at a time of rows that would give more than that.
    pub fn piece_bytes(&self) -> usize {
        self.task_bytes.min(1 << 20)
    }

    pub fn tasks_in_flight(&self) -> usize {
        self.threads() * self.tasks_per_thread
    }

    pub fn threads(&self) -> usize {
        self.own.as_ref().map_or_else(rayon::current_num_threads, |pool| pool.current_num_threads())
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
        match &self.own {
            Some(pool) => pool.spawn_fifo(run),
            None => rayon::spawn_fifo(run),
        }
        async { receiver.await.unwrap_or_else(|_| Err(Error::internal("a worker thread panicked"))) }
    }
}
