//! Runs plans: DataFusion plans them, tokio moves batches between operators, and rayon does the work.

mod exec;
mod node;
mod pool;
mod progress;
mod work;

use std::future::Future;
use std::num::NonZeroUsize;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::{ExecutionPlan, displayable};
use datafusion::prelude::SessionConfig;

pub(crate) use self::exec::{Operator, work_of};
pub(crate) use self::node::{OperatorPlanner, plan, schema_of};
pub(crate) use self::pool::Pool;
pub(crate) use self::progress::Progress;
pub(crate) use self::work::{Emit, Task, Work};
use crate::error::{Error, Result};

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    /// By default, one for each core.
    pub threads: Option<NonZeroUsize>,
    pub sizes: Sizes,
}

/// Sizes of the units of work, in bytes. They never change a result.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sizes {
    /// What one task reads, which becomes one sorted run.
    pub read: usize,
    /// One key range, both sides together.
    pub range: usize,
    /// One batch of joined rows.
    pub batch: usize,
}

impl Default for Sizes {
    fn default() -> Self {
        Self { read: 2 << 20, range: 2 << 20, batch: 256 << 10 }
    }
}

/// What operators need while they run. It travels in the session's configuration.
#[derive(Clone, Debug, Default)]
pub(crate) struct Runtime {
    pub pool: Pool,
    pub sizes: Sizes,
    pub progress: Arc<Progress>,
}

impl Runtime {
    /// A session that is not ours gets the defaults, on rayon's global pool.
    pub fn of(config: &SessionConfig) -> Arc<Self> {
        config.get_extension().unwrap_or_default()
    }
}

pub(crate) struct Engine {
    tokio: tokio::runtime::Runtime,
    runtime: Arc<Runtime>,
    state: SessionState,
}

impl Engine {
    pub fn new(settings: &Settings) -> Result<Self> {
        let cores = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let threads = settings.threads.unwrap_or_else(cores).get();
        let tokio = tokio::runtime::Builder::new_multi_thread().worker_threads(threads).build();
        let tokio = tokio.map_err(|cause| Error::io("start", "threads", &cause))?;
        let runtime = Runtime { pool: Pool::new(threads)?, sizes: settings.sizes, progress: Arc::default() };
        let runtime = Arc::new(runtime);
        let config = SessionConfig::new().with_target_partitions(threads).with_extension(runtime.clone());
        let state =
            SessionStateBuilder::new().with_config(config).with_query_planner(Arc::new(OperatorPlanner));
        Ok(Self { tokio, runtime, state: state.build() })
    }

    pub fn runtime(&self) -> &Arc<Runtime> {
        &self.runtime
    }

    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.tokio.block_on(future)
    }

    fn physical(&self, plan: &LogicalPlan) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self.block_on(self.state.create_physical_plan(plan))?)
    }

    /// The operators that would run, one to a line, each above its inputs.
    pub fn explain(&self, plan: &LogicalPlan) -> Result<String> {
        let text = displayable(self.physical(plan)?.as_ref()).indent(false).to_string();
        Ok(text.lines().map(|line| format!("{}\n", crate::text::printable(line))).collect())
    }

    /// The plan's rows, in order, as work that starts when it is run.
    pub fn start(&self, plan: &LogicalPlan) -> Result<Work<RecordBatch>> {
        let physical = self.physical(plan)?;
        let _inside = self.tokio.enter();
        work_of(&physical, &self.state.task_ctx())
    }
}
