//! Runs plans: DataFusion plans them, tokio moves batches between operators, and rayon does the work.

mod exec;
mod node;
mod pool;
mod progress;
mod resources;
mod work;

use std::future::Future;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::execution::memory_pool::{FairSpillPool, MemoryLimit, MemoryPool};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::{ExecutionPlan, displayable};
use datafusion::prelude::SessionConfig;
use ironjoin_kernel::SpillFolder;

pub(crate) use self::exec::{Operator, work_of};
pub(crate) use self::node::{OperatorPlanner, plan, schema_of};
pub(crate) use self::pool::Pool;
pub(crate) use self::progress::Progress;
pub(crate) use self::resources::{Sizes, peak_memory};
pub(crate) use self::work::{Emit, Task, Work};
use crate::error::{Error, Result};

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    /// By default, one for each core.
    pub threads: Option<NonZeroUsize>,
    /// In bytes. By default, a share of the machine's or the container's.
    pub memory: Option<usize>,
    /// By default, the system's.
    pub temp_dir: Option<PathBuf>,
    /// Outputs are on disk before they are published.
    pub sync: bool,
    /// By default, sizes that fit the memory.
    pub sizes: Option<Sizes>,
}

/// What operators need while they run. It travels in the session's configuration.
#[derive(Clone, Debug)]
pub(crate) struct Runtime {
    pub pool: Pool,
    pub sizes: Sizes,
    pub progress: Arc<Progress>,
    pub memory: Arc<dyn MemoryPool>,
    pub spill_folder: Arc<SpillFolder>,
    pub sync: bool,
}

impl Runtime {
    /// A session that is not ours gets the defaults, its own memory pool and rayon's global pool.
    pub fn of(config: &SessionConfig, environment: &RuntimeEnv) -> Arc<Self> {
        config.get_extension().unwrap_or_else(|| {
            let (pool, memory) = (Pool::default(), environment.memory_pool.clone());
            let sizes = match memory.memory_limit() {
                MemoryLimit::Finite(limit) => Sizes::fitting(limit, pool.threads()),
                _ => Sizes::default(),
            };
            Arc::new(Self {
                pool,
                sizes,
                progress: Arc::default(),
                memory,
                spill_folder: SpillFolder::new(std::env::temp_dir()),
                sync: false,
            })
        })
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
        let memory = settings.memory.unwrap_or_else(resources::default_memory);
        let spill_folder = SpillFolder::new(settings.temp_dir.clone().unwrap_or_else(std::env::temp_dir));
        if settings.temp_dir.is_some() {
            spill_folder.create_file()?;
        }
        let runtime = Arc::new(Runtime {
            pool: Pool::new(threads)?,
            sizes: settings.sizes.unwrap_or_else(|| Sizes::fitting(memory, threads)),
            progress: Arc::default(),
            // The rest is for work in flight.
            memory: Arc::new(FairSpillPool::new(memory / 4 * 3)),
            spill_folder,
            sync: settings.sync,
        });
        let environment = RuntimeEnvBuilder::new().with_memory_pool(runtime.memory.clone()).build_arc()?;
        let config = SessionConfig::new().with_target_partitions(threads).with_extension(runtime.clone());
        let state = SessionStateBuilder::new()
            .with_config(config)
            .with_runtime_env(environment)
            .with_query_planner(Arc::new(OperatorPlanner));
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
