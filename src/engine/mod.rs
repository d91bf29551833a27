//! Runs plans: DataFusion plans them, tokio moves batches between operators, and rayon does the work.

pub(crate) mod allocator;
mod consume;
mod counter;
mod exec;
mod growth;
mod host;
mod node;
mod pool;
mod progress;
mod resources;
mod spill;
mod stack;
mod work;

use std::future::Future;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::RecordBatch;
use datafusion::execution::disk_manager::DiskManagerBuilder;
use datafusion::execution::memory_pool::{FairSpillPool, MemoryLimit, MemoryPool, UnboundedMemoryPool};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::{ExecutionPlan, displayable};
use datafusion::prelude::{SessionConfig, SessionContext};
use ironjoin_kernel::SpillFolder;

pub(crate) use self::consume::Consumer;
pub(crate) use self::counter::Counter;
pub(crate) use self::exec::{Estimate, Operator, OperatorExec, Spread, Stepped, work_of};
pub(crate) use self::growth::{Growth, HasRows, bytes_of};
pub(crate) use self::node::{OperatorPlanner, physical_plan, plan, schema_of};
pub(crate) use self::pool::Pool;
pub(crate) use self::progress::Progress;
pub(crate) use self::resources::{Sizes, cache_share, peak_memory};
pub(crate) use self::stack::{deeply, on_deep_stack};
pub(crate) use self::work::{Emit, Task, Work};
use crate::cli::cluster::Client;
use crate::cluster::Cluster;
use crate::error::{Error, Result};
use crate::execution::RoutedExecution;
use crate::sink::{Sink, Written};
use crate::storage::Stores;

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
    pub cluster: Client,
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
    fn new(settings: &Settings, pool: Pool) -> Result<Self> {
        let memory = settings.memory.unwrap_or_else(resources::default_memory);
        let temp_dir = settings.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
        let spill_folder = SpillFolder::new(temp_dir, cache_share());
        if settings.temp_dir.is_some() {
            spill_folder.create_file()?;
        }
        let sizes = settings.sizes.unwrap_or_else(|| Sizes::fitting(memory, pool.threads()));
        let pool = pool.clone().with_tasks_per_thread(resources::tasks_per_thread(memory, pool.threads()));
        let share = resources::task_bytes(memory, pool.tasks_in_flight());
        let pool = pool.with_task_bytes(settings.sizes.map_or(share, |sizes| sizes.key));
        let memory = Arc::new(FairSpillPool::new(resources::reservable(memory)));
        Ok(Self { pool, sizes, progress: Arc::default(), memory, spill_folder, sync: settings.sync })
    }

    /// With threads of its own.
    pub fn start(settings: &Settings) -> Result<Arc<Self>> {
        let memory = settings.memory.unwrap_or_else(resources::default_memory);
        let cores = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let mut threads = settings.threads.unwrap_or_else(cores).get();
        if settings.sizes.is_none() {
            threads = threads.min(resources::most_threads(memory));
        }
        allocator::fit(memory, threads);
        Ok(Arc::new(Self::new(settings, Pool::new(threads)?)?))
    }

    /// The same, with another memory pool and sizes that fit it.
    pub fn within(&self, memory: Arc<dyn MemoryPool>) -> Arc<Self> {
        let runtime = Self { memory, ..self.clone() };
        let sizes = runtime.memory_limit().map(|limit| Sizes::fitting(limit, self.pool.threads()));
        Arc::new(Self { sizes: sizes.unwrap_or(self.sizes), ..runtime })
    }

    /// For so many outputs that are written side by side, each of which may gather a row group.
    pub fn shared_by(&self, outputs: usize) -> Arc<Self> {
        let share = self.memory_limit().unwrap_or(usize::MAX) / 3 / outputs.max(1);
        let row_group = self.sizes.row_group.min(share.max(16 << 10));
        Arc::new(Self { sizes: Sizes { row_group, ..self.sizes }, ..self.clone() })
    }

    pub fn memory_limit(&self) -> Option<usize> {
        if let MemoryLimit::Finite(limit) = self.memory.memory_limit() { Some(limit) } else { None }
    }

    /// A session that is not ours gets the defaults, its own memory pool and rayon's global pool.
    pub fn of(config: &SessionConfig, environment: &RuntimeEnv) -> Arc<Self> {
        config.get_extension().unwrap_or_else(|| Self::default().within(environment.memory_pool.clone()))
    }

    /// A session for our own operators, with none of SQL's functions.
    pub fn session(self: &Arc<Self>) -> Result<SessionState> {
        let files = DiskManagerBuilder::default()
            .with_temp_file_factory(Arc::new(spill::UnnamedFiles(self.spill_folder.clone())));
        let environment = RuntimeEnvBuilder::new()
            .with_memory_pool(self.memory.clone())
            .with_disk_manager_builder(files)
            .with_object_store_registry(Arc::new(Stores::default()));
        let config =
            SessionConfig::new().with_target_partitions(self.pool.threads()).with_extension(self.clone());
        let state = SessionStateBuilder::new().with_config(config).with_runtime_env(environment.build_arc()?);
        Ok(state.with_query_planner(Arc::new(OperatorPlanner)).build())
    }
}

impl Default for Runtime {
    fn default() -> Self {
        Self {
            pool: Pool::default(),
            sizes: Sizes::default(),
            progress: Arc::default(),
            memory: Arc::new(UnboundedMemoryPool::default()),
            spill_folder: SpillFolder::new(std::env::temp_dir(), cache_share()),
            sync: false,
        }
    }
}

/// For a caller that has a tokio runtime and no session.
pub(crate) fn library_state() -> Result<SessionState> {
    Arc::new(Runtime::new(&Settings::default(), Pool::default())?).session()
}

pub(crate) struct Engine {
    tokio: tokio::runtime::Runtime,
    runtime: Arc<Runtime>,
    state: SessionState,
    cluster: Option<Arc<Cluster>>,
    is_cancellable: bool,
    is_interrupted: Option<fn() -> bool>,
}

impl Engine {
    pub fn new(settings: &Settings) -> Result<Self> {
        let runtime = Runtime::start(settings)?;
        let tokio = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(runtime.pool.threads())
            .thread_stack_size(stack::WORKER_BYTES)
            .enable_all()
            .build();
        let tokio = tokio.map_err(|cause| Error::io("start", "threads", &cause))?;
        let cluster = if settings.cluster.cluster.is_some() {
            Cluster::new(&settings.cluster, &runtime)?
        } else {
            None
        };
        Ok(Self {
            tokio,
            state: runtime.session()?,
            runtime,
            cluster,
            is_cancellable: false,
            is_interrupted: None,
        })
    }

    pub fn cluster(&self) -> Option<&Arc<Cluster>> {
        self.cluster.as_ref()
    }

    /// Sends a command's plan to the cluster, if there is one.
    pub fn place(&self, execution: RoutedExecution) -> Result<RoutedExecution> {
        match &self.cluster {
            Some(cluster) => self.block_on(cluster.place(execution, &self.state)),
            None => Ok(execution),
        }
    }

    /// Has the executors write the plan's rows, if there are any and they can.
    pub fn write_on_cluster(&self, plan: &LogicalPlan, sink: &Sink) -> Result<Option<Written>> {
        match self.cluster.as_ref().filter(|_| sink.is_folder()) {
            Some(cluster) => self.complete(cluster.write_parts(&self.physical(plan)?, sink, &self.state)),
            None => Ok(None),
        }
    }

    pub fn runtime(&self) -> &Arc<Runtime> {
        &self.runtime
    }

    /// Adds what only SQL needs, which takes a few milliseconds.
    pub fn for_sql(self) -> Self {
        let mut config = self.state.config().clone().with_information_schema(true);
        if let Some(cluster) = &self.cluster {
            config = cluster.for_sql(config);
        }
        let options = config.options_mut();
        // Our keys and our Parquet encoder take plain strings.
        options.execution.parquet.schema_force_view_types = false;
        options.sql_parser.map_string_types_to_utf8view = false;
        options.sql_parser.parse_float_as_decimal = true;
        options.sql_parser.collect_spans = true;
        options.execution.sort_spill_reservation_bytes = self.runtime.sizes.block;
        options.optimizer.prefer_existing_sort = true;
        options.explain.format = datafusion::common::format::ExplainFormat::Indent;
        options.explain.physical_plan_only = true;
        let state =
            SessionStateBuilder::new().with_config(config).with_runtime_env(self.state.runtime_env().clone());
        Self {
            state: state.with_default_features().with_query_planner(Arc::new(OperatorPlanner)).build(),
            ..self
        }
    }

    /// Lets `change` add tables and rules to the session that plans run in.
    pub fn with_context<T>(&mut self, change: impl FnOnce(SessionContext) -> T) -> T {
        let context = SessionContext::new_with_state(self.state.clone());
        let result = change(context.clone());
        self.state = context.state();
        result
    }

    /// From now on, Ctrl-C ends the run in progress and not the process.
    pub fn cancel_on_interrupt(&mut self) -> &Self {
        crate::sink::clean_up_when_interrupted(false);
        self.is_cancellable = true;
        self
    }

    /// For a host program that handles signals itself, and is asked from time to time whether to stop.
    pub fn asking(self, is_interrupted: Option<fn() -> bool>) -> Self {
        Self { is_interrupted, ..self }
    }

    async fn interruption(&self) {
        match self.is_interrupted {
            Some(is_interrupted) => {
                while !is_interrupted() {
                    tokio::time::sleep(Duration::from_millis(50)).await;
                }
            }
            None if self.is_cancellable && tokio::signal::ctrl_c().await.is_ok() => {}
            None => std::future::pending().await,
        }
    }

    /// As [`block_on`](Self::block_on), for work that may be cancelled.
    pub fn complete<T>(&self, future: impl Future<Output = Result<T>>) -> Result<T> {
        self.block_on(async {
            tokio::select! {
                result = future => result,
                () = self.interruption() => Err(Error::usage("cancelled")),
            }
        })
    }

    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.tokio.block_on(future)
    }

    fn physical(&self, plan: &LogicalPlan) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self.block_on(deeply(self.state.create_physical_plan(plan)))?)
    }

    /// The operators that would run, one to a line, each above its inputs.
    pub fn explain(&self, plan: &LogicalPlan) -> Result<String> {
        let physical = self.physical(plan)?;
        let text = on_deep_stack(|| displayable(physical.as_ref()).indent(false).to_string());
        Ok(text.lines().map(|line| format!("{}\n", crate::text::printable(line))).collect())
    }

    /// The plan's rows, in order, as work that starts when it is run.
    pub fn start(&self, plan: &LogicalPlan) -> Result<Work<RecordBatch>> {
        let physical = self.physical(plan)?;
        let _inside = self.tokio.enter();
        let remote = self.cluster.as_ref().and_then(|cluster| cluster.query(&physical, &self.state));
        remote.map_or_else(|| work_of(&physical, &self.state.task_ctx()), Ok)
    }
}
