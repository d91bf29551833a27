//! DataFusion recurses over expressions and plans. These give it room for the deepest that `sql::text` lets by.

use std::future::{Future, poll_fn};
use std::pin::pin;

/// Only the pages that are used take memory.
const PLANNING_BYTES: usize = 256 << 20;
/// Of each thread that runs a plan.
pub(super) const WORKER_BYTES: usize = 16 << 20;

/// Runs `action` on a stack of its own, since the caller's may be small.
pub(crate) fn on_deep_stack<T>(action: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(PLANNING_BYTES / 2, PLANNING_BYTES, action)
}

/// The same for each step of a future.
pub(crate) async fn deeply<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    poll_fn(|context| on_deep_stack(|| future.as_mut().poll(context))).await
}
