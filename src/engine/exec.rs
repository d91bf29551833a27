//! Our operators as DataFusion execution plans.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::SchemaRef;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::{DataFusionError, Result as DataFusionResult};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalSortExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, MetricBuilder, MetricValue, MetricsSet,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, InputDistributionRequirements, Partitioning,
    PhysicalExpr, PlanProperties, ReplaceChildrenOptions, Statistics, StatisticsArgs, execute_stream,
};
use futures::TryStreamExt;

use super::{Counter, Growth, Runtime, Work};
use crate::error::{Error, Result};
use crate::operators::Join;

/// What is known of an operator's output before it runs, for choosing and sizing SQL's joins.
#[derive(Clone, Debug, Default)]
pub(crate) struct Estimate {
    pub rows: Option<usize>,
    /// By column, the most bytes that a value can need. Unlike `rows`, this is a promise.
    pub value_bytes: Vec<Option<usize>>,
}

/// How an operator's work can be shared out over a cluster.
pub(crate) enum Spread<'a> {
    /// It needs all its rows, in order.
    InOrder,
    /// The same, but it may stop early.
    FirstRows,
    /// Any batch can go through [`Operator::step`] by itself.
    ByRow,
    /// It needs all the rows of a key, which is its first column.
    ByKey,
    Sort,
    Join(&'a Join),
}

/// What an operator made of a batch.
pub(crate) struct Stepped {
    pub batch: RecordBatch,
    /// Which of the given rows it has, unless that is all of them.
    pub kept: Option<BooleanBuffer>,
}

impl From<RecordBatch> for Stepped {
    fn from(batch: RecordBatch) -> Self {
        Self { batch, kept: None }
    }
}

/// A step of a plan whose inputs and output are each one ordered sequence of batches.
pub(crate) trait Operator: Any + Send + Sync {
    fn name(&self) -> &'static str;

    /// What `--explain` shows after the name.
    fn detail(&self) -> String;

    fn schema(&self) -> SchemaRef;

    /// Whether an input is started only when its turn comes, so that their files are not all open at once.
    fn reads_inputs_in_turn(&self) -> bool {
        false
    }

    fn estimate(&self) -> Estimate {
        Estimate::default()
    }

    /// Orders that DataFusion may rely on.
    fn orderings(&self) -> Vec<Vec<PhysicalSortExpr>> {
        Vec::new()
    }

    /// What it counts while it runs.
    fn counters(&self) -> Vec<(&'static str, Counter)> {
        Vec::new()
    }

    fn spread(&self) -> Spread<'_> {
        Spread::InOrder
    }

    /// What [`Operator::step`] makes of each row, if that can be far more than it is given.
    fn growth(&self) -> Option<Growth> {
        None
    }

    fn step(&self, _batch: RecordBatch) -> Result<Stepped> {
        Err(Error::internal(format!("{} does not work row by row", self.name())))
    }

    fn start(
        self: Arc<Self>,
        inputs: Vec<Work<RecordBatch>>,
        runtime: Arc<Runtime>,
    ) -> Result<Work<RecordBatch>>;
}

impl fmt::Debug for dyn Operator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.name(), self.detail())
    }
}

/// The rows of any plan as work. Our operators and our scan hand over their tasks before they have run.
pub(crate) fn work_of(
    plan: &Arc<dyn ExecutionPlan>,
    context: &Arc<TaskContext>,
) -> Result<Work<RecordBatch>> {
    if let Some(ours) = plan.downcast_ref::<OperatorExec>() {
        return ours.work(context);
    }
    match crate::scan::work_of(plan.as_ref()) {
        Some(scan) => Ok(scan),
        None => Ok(Work::ready(execute_stream(plan.clone(), context.clone())?.map_err(Error::from))),
    }
}

#[derive(Debug)]
pub(crate) struct OperatorExec {
    operator: Arc<dyn Operator>,
    inputs: Vec<Arc<dyn ExecutionPlan>>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
    output_rows: Count,
}

impl OperatorExec {
    pub fn new(operator: Arc<dyn Operator>, inputs: Vec<Arc<dyn ExecutionPlan>>) -> Self {
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new_with_orderings(operator.schema(), operator.orderings()),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Incremental,
            Boundedness::Bounded,
        ));
        let metrics = ExecutionPlanMetricsSet::new();
        let output_rows = MetricBuilder::new(&metrics).output_rows(0);
        for (name, count) in operator.counters() {
            MetricBuilder::new(&metrics)
                .build(MetricValue::Count { name: name.into(), count: Count::clone(&count) });
        }
        Self { operator, inputs, properties, metrics, output_rows }
    }

    pub fn operator(&self) -> &Arc<dyn Operator> {
        &self.operator
    }

    pub fn downcast<T: Operator>(&self) -> Option<&T> {
        (self.operator.as_ref() as &dyn Any).downcast_ref()
    }

    pub fn estimate(&self) -> Estimate {
        self.operator.estimate()
    }

    fn work(&self, context: &Arc<TaskContext>) -> Result<Work<RecordBatch>> {
        let start = |input: &Arc<dyn ExecutionPlan>| {
            if !self.operator.reads_inputs_in_turn() {
                return work_of(input, context);
            }
            let (input, context) = (input.clone(), context.clone());
            Ok(Work::after(async move { work_of(&input, &context) }))
        };
        let inputs = self.inputs.iter().map(start).collect::<Result<_>>()?;
        let work = self
            .operator
            .clone()
            .start(inputs, Runtime::of(context.session_config(), &context.runtime_env()))?;
        let output_rows = self.output_rows.clone();
        Ok(work.map(move |batch| {
            output_rows.add(batch.num_rows());
            Ok(batch)
        }))
    }
}

impl DisplayAs for OperatorExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        match format {
            DisplayFormatType::TreeRender => f.write_str(&self.operator.detail()),
            _ => write!(f, "{:?}", self.operator),
        }
    }
}

impl ExecutionPlan for OperatorExec {
    fn name(&self) -> &str {
        self.operator.name()
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.inputs.iter().collect()
    }

    /// This also stops DataFusion from adding a repartition, which would lose the order.
    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![Distribution::SinglePartition; self.inputs.len()])
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> DataFusionResult<TreeNodeRecursion>,
    ) -> DataFusionResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn replace_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
        _: ReplaceChildrenOptions,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self::new(self.operator.clone(), children)))
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self::new(self.operator.clone(), children)))
    }

    fn execute(
        &self,
        _partition: usize,
        context: Arc<TaskContext>,
    ) -> DataFusionResult<SendableRecordBatchStream> {
        let batches =
            self.work(&context)?.run(&Runtime::of(context.session_config(), &context.runtime_env()).pool);
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches.map_err(DataFusionError::from))))
    }

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> DataFusionResult<Arc<Statistics>> {
        let rows = self.estimate().rows.map_or(Precision::Absent, Precision::Inexact);
        Ok(Arc::new(Statistics::new_unknown(&self.schema()).with_num_rows(rows)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }
}
