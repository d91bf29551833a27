//! Work that runs on every core and still comes out in order.
//!
//! DataFusion keeps no order across partitions, so our operators have one partition and get their
//! parallelism here. An operator gives a stream of tasks that have not run yet. The next operator adds
//! its step to each task, so a key range is merged, rebuilt and decoded on one thread while it is in
//! cache. Whoever needs the order calls [`Work::run`].

use std::future::Future;
use std::sync::Arc;

use futures::stream::{self, BoxStream};
use futures::{Stream, StreamExt, TryFutureExt, TryStreamExt};

use super::Pool;
use crate::error::Result;

/// Takes a task's results, one at a time.
pub(crate) type Emit<'a, T> = &'a mut dyn FnMut(T) -> Result<()>;

type Body<T> = dyn FnOnce(Emit<T>) -> Result<Option<Work<T>>> + Send;
type Step<T, U> = dyn Fn(T, Emit<U>) -> Result<()> + Send + Sync;
type TaskStep<T, S, U> = dyn Fn(T, &mut S) -> Result<Task<U>> + Send + Sync;

/// A bounded amount of work. One that turns out to be large returns the rest as more work.
pub(crate) struct Task<T>(Box<Body<T>>);

impl<T> Task<T> {
    pub fn new(body: impl FnOnce(Emit<T>) -> Result<Option<Work<T>>> + Send + 'static) -> Self {
        Self(Box::new(body))
    }

    /// A task with one result.
    pub fn of(body: impl FnOnce() -> Result<T> + Send + 'static) -> Self {
        Self::new(|emit| emit(body()?).map(|()| None))
    }

    /// Runs it, for its results and the work that it puts off.
    pub(super) fn collect(self) -> Result<(Vec<T>, Option<Work<T>>)> {
        let mut results = Vec::new();
        let rest = (self.0)(&mut |result| {
            results.push(result);
            Ok(())
        })?;
        Ok((results, rest))
    }
}

pub(crate) struct Work<T>(pub(super) BoxStream<'static, Result<Task<T>>>);

impl<T: Send + 'static> Work<T> {
    pub fn new(tasks: impl Stream<Item = Result<Task<T>>> + Send + 'static) -> Self {
        Self(tasks.boxed())
    }

    pub fn from_tasks(tasks: impl Iterator<Item = Task<T>> + Send + 'static) -> Self {
        Self::new(stream::iter(tasks.map(Ok)))
    }

    /// Results that exist already, so that later steps can be added to them.
    pub fn ready(results: impl Stream<Item = Result<T>> + Send + 'static) -> Self {
        Self::new(results.map_ok(|result| Task::of(|| Ok(result))))
    }

    /// Work that is known only once something else has finished.
    pub fn after(work: impl Future<Output = Result<Self>> + Send + 'static) -> Self {
        Self::new(work.map_ok(|work| work.0).try_flatten_stream())
    }

    pub fn concat(parts: Vec<Self>) -> Self {
        Self::new(stream::iter(parts).flat_map(|part| part.0))
    }

    pub fn map<U: Send + 'static>(self, step: impl Fn(T) -> Result<U> + Send + Sync + 'static) -> Work<U> {
        self.then(Arc::new(move |result, emit| emit(step(result)?)))
    }

    /// For a step that may turn out to be large, and return the rest as more work.
    pub fn flat_map<U: Send + 'static>(
        self,
        step: impl Fn(T) -> Result<Task<U>> + Send + Sync + 'static,
    ) -> Work<U> {
        self.flat_map_with((), move |result, ()| step(result))
    }

    /// The same, with a state that each task starts afresh.
    pub fn flat_map_with<U: Send + 'static, S: Copy + Send + 'static>(
        self,
        start: S,
        step: impl Fn(T, &mut S) -> Result<Task<U>> + Send + Sync + 'static,
    ) -> Work<U> {
        self.then_tasks(start, Arc::new(step))
    }

    fn then_tasks<U: Send + 'static, S: Copy + Send + 'static>(
        self,
        start: S,
        step: Arc<TaskStep<T, S, U>>,
    ) -> Work<U> {
        Work::new(self.0.map_ok(move |task| {
            let step = step.clone();
            Task::new(move |emit| {
                // Once some work is put off, all that follows it must be too.
                let mut later = Vec::new();
                let mut state = start;
                let rest = (task.0)(&mut |result| {
                    let next = step(result, &mut state)?;
                    let put_off = if later.is_empty() {
                        (next.0)(emit)?
                    } else {
                        Some(Work::from_tasks(std::iter::once(next)))
                    };
                    later.extend(put_off);
                    Ok(())
                })?;
                later.extend(rest.map(|rest| rest.then_tasks(start, step)));
                Ok((!later.is_empty()).then(|| Work::concat(later)))
            })
        }))
    }

    fn then<U: Send + 'static>(self, step: Arc<Step<T, U>>) -> Work<U> {
        Work::new(self.0.map_ok(move |task| {
            let step = step.clone();
            Task::new(move |emit| Ok((task.0)(&mut |result| step(result, emit))?.map(|rest| rest.then(step))))
        }))
    }

    /// Runs a few tasks ahead on the pool. Results and errors come in the order of the tasks.
    pub fn run(self, pool: &Pool) -> BoxStream<'static, Result<T>> {
        self.run_ahead(pool, pool.tasks_in_flight())
    }

    /// For tasks so large that fewer should be in flight.
    pub fn run_ahead(self, pool: &Pool, ahead: usize) -> BoxStream<'static, Result<T>> {
        let (for_tasks, for_rest) = (pool.clone(), pool.clone());
        let started = self.0.map(move |task| for_tasks.spawn(|| task?.collect()));
        let in_order = started.buffered(ahead).map_ok(move |(results, rest)| {
            let rest = stream::iter(rest.map(|rest| rest.run(&for_rest))).flatten();
            stream::iter(results).map(Ok).chain(rest)
        });
        in_order.try_flatten().boxed()
    }
}
