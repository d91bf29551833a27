//! The same plans on Apache Ballista. `docs/architecture.md` has the design.
//!
//! A local plan is cut at its sorts and joins (`cut`) into fragments, with Ballista's hash shuffle
//! between them. Only a `recipe` travels, from which an executor plans again and runs its `fragment`.
//! `stage` and `scan` show fragments to DataFusion, and `codec` carries them. On the `wire`, rows have
//! their order and what was counted beside them. The client `submit`s a plan and reads its `results`.

mod codec;
mod cut;
mod failure;
mod fragment;
mod placed;
mod recipe;
mod results;
mod scan;
mod servers;
mod stage;
mod submit;
mod wire;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow::array::RecordBatch;
use ballista_core::extension::SessionConfigExt;
use datafusion::catalog::Session;
use datafusion::common::tree_node::TreeNode;
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::SessionState;
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionConfig;

use self::placed::{Placed, SpreadTables};
use self::recipe::{Planned, Subject};
pub(crate) use self::servers::serve;
use self::stage::{StageExec, Task};
use crate::cli::cluster::{Address, Client};
use crate::engine::{OperatorExec, Runtime, Work, plan};
use crate::error::Result;
use crate::execution::RoutedExecution;
use crate::recording;
use crate::sink::{Sink, Written};
use crate::sql::{Rule, TableRequest};

type Plan = Arc<dyn ExecutionPlan>;

const PARTITIONS: usize = 16;

/// A client's side of a cluster.
#[derive(Debug)]
pub(crate) struct Cluster {
    scheduler: Address,
    partitions: Option<usize>,
    runtime: Arc<Runtime>,
    has_skipped_counts: AtomicBool,
}

impl Cluster {
    /// Nothing is sent until there is work.
    pub fn new(client: &Client, runtime: &Arc<Runtime>) -> Result<Option<Arc<Self>>> {
        let (partitions, runtime) = (client.partitions.map(usize::from), runtime.clone());
        let cluster = |scheduler| Self { scheduler, partitions, runtime, has_skipped_counts: false.into() };
        Ok(client.cluster.clone().map(cluster).map(Arc::new))
    }

    /// Queries are planned here, within what Ballista can run.
    pub fn for_sql(self: &Arc<Self>, config: SessionConfig) -> SessionConfig {
        let config =
            config.upgrade_for_ballista().with_target_partitions(self.partitions.unwrap_or(PARTITIONS));
        // Ballista may cut a join of one partition into many, under operators that still expect one. So every
        // hash join is planned in partitions from the start.
        let config = config
            .set_usize("datafusion.optimizer.hash_join_single_partition_threshold", 0)
            .set_usize("datafusion.optimizer.hash_join_single_partition_threshold_rows", 0);
        // Only a hash join has its smaller side put first, which our join needs too.
        config.set_bool("datafusion.optimizer.prefer_hash_join", true).with_extension(self.clone())
    }

    pub fn rule(self: Arc<Self>) -> Rule {
        Arc::new(SpreadTables(self))
    }

    /// The same command, with its plan on the cluster. One with no request stays as it is.
    pub async fn place(
        self: &Arc<Self>,
        local: RoutedExecution,
        state: &SessionState,
    ) -> Result<RoutedExecution> {
        let Some(request) = local.request.clone() else { return Ok(local) };
        drop(local);
        let planning = async {
            let execution = request.prepare()?;
            Ok((state.create_physical_plan(&execution.plan).await?, execution))
        };
        let ((physical, execution), recording, findings) = recording::during(None, planning).await?;
        let planned = Planned::new(Subject::Command(request), &physical, recording, findings)?;
        let placed = plan(Placed { cluster: self.clone(), planned }, [])?;
        Ok(RoutedExecution { plan: placed, input_bytes: None, ..execution })
    }

    pub async fn scan(
        self: Arc<Self>,
        table: &TableRequest,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Plan> {
        let planned = Subject::scan(table, projection, filters, limit)?.plan(None, session).await?;
        Ok(Arc::new(OperatorExec::new(Arc::new(Placed { cluster: self, planned }), Vec::new())))
    }

    /// The rows of a query. `None` if it is to start here: it reads no file, or places itself.
    pub fn query(self: &Arc<Self>, plan: &Plan, state: &SessionState) -> Option<Work<RecordBatch>> {
        self.is_for_executors(plan)
            .then(|| results::of_query(self.clone(), plan.clone(), state.config().clone()))
    }

    /// `None` unless the sink is a folder that the executors can write.
    pub async fn write_parts(
        self: &Arc<Self>,
        plan: &Plan,
        sink: &Sink,
        state: &SessionState,
    ) -> Result<Option<Written>> {
        let placed = Placed::at_top_of(plan);
        if !placed.map_or_else(|| self.is_for_executors(plan), Placed::runs_wholly_there) {
            return Ok(None);
        }
        let Some((folder, writer)) = sink.folder(&self.runtime)? else { return Ok(None) };
        let parts = match placed {
            Some(placed) => placed.write_parts(writer).await?,
            None => {
                let stage = StageExec::new(
                    Task::Write(writer),
                    wire::schema(&[], 1, false),
                    vec![plan.clone()],
                    &self.runtime,
                );
                results::parts(self.clone(), Arc::new(stage), state.config().clone(), Vec::new()).await?
            }
        };
        Ok(Some(Written::of_parts(folder, parts)))
    }

    fn is_for_executors(&self, plan: &Plan) -> bool {
        let is_shared_scan = |node: &Plan| {
            let files = node
                .downcast_ref::<DataSourceExec>()
                .and_then(|scan| scan.data_source().downcast_ref::<FileScanConfig>());
            Ok(files.is_some_and(|files| files.file_source().file_type() != crate::scan::FILE_TYPE))
        };
        let found = plan.exists(is_shared_scan).unwrap_or(false);
        self.has_skipped_counts.fetch_or(found, Ordering::Relaxed);
        found
    }

    /// Counts cannot pass through DataFusion's own operators. Asking forgets the answer.
    pub fn has_skipped_counts(&self) -> bool {
        self.has_skipped_counts.swap(false, Ordering::Relaxed)
    }
}
