//! Our operators as logical plan nodes, and the planner that makes them executable.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::{DFSchema, DFSchemaRef};
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::context::QueryPlanner;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{
    Expr, Extension, LogicalPlan, UserDefinedLogicalNode, UserDefinedLogicalNodeCore,
};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{DefaultPhysicalPlanner, ExtensionPlanner, PhysicalPlanner};

use super::exec::{Operator, OperatorExec};
use crate::error::Result;

/// Puts an operator on top of its inputs.
pub(crate) fn plan(operator: impl Operator, inputs: impl Into<Vec<LogicalPlan>>) -> Result<LogicalPlan> {
    let schema = Arc::new(DFSchema::try_from(operator.schema())?);
    let node = OperatorNode { operator: Arc::new(operator), inputs: inputs.into(), schema };
    Ok(LogicalPlan::Extension(Extension { node: Arc::new(node) }))
}

/// For a table that is a plan of our operators. It works in any session, whatever its planner.
pub(crate) async fn physical_plan(
    plan: &LogicalPlan,
    session: &dyn Session,
) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
    OperatorPlanner.create_physical_plan(plan, session).await
}

pub(crate) fn schema_of(plan: &LogicalPlan) -> SchemaRef {
    plan.schema().inner().clone()
}

#[derive(Debug)]
struct OperatorNode {
    operator: Arc<dyn Operator>,
    inputs: Vec<LogicalPlan>,
    schema: DFSchemaRef,
}

impl OperatorNode {
    /// Operators hold compiled code, so two are the same only if they are one object.
    fn identity(&self) -> (usize, &[LogicalPlan]) {
        (Arc::as_ptr(&self.operator).addr(), &self.inputs)
    }
}

impl PartialEq for OperatorNode {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for OperatorNode {}

impl PartialOrd for OperatorNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.identity().partial_cmp(&other.identity())
    }
}

impl Hash for OperatorNode {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl UserDefinedLogicalNodeCore for OperatorNode {
    fn name(&self) -> &str {
        self.operator.name()
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        self.inputs.iter().collect()
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:?}", self.operator)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, inputs: Vec<LogicalPlan>) -> DataFusionResult<Self> {
        Ok(Self { operator: self.operator.clone(), inputs, schema: self.schema.clone() })
    }
}

#[derive(Debug)]
pub(crate) struct OperatorPlanner;

#[async_trait]
impl QueryPlanner for OperatorPlanner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        let planner = DefaultPhysicalPlanner::with_extension_planners(vec![Arc::new(Self)]);
        planner.create_physical_plan(plan, session).await
    }
}

#[async_trait]
impl ExtensionPlanner for OperatorPlanner {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        _: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> DataFusionResult<Option<Arc<dyn ExecutionPlan>>> {
        let node = node.as_any().downcast_ref::<OperatorNode>();
        Ok(node.map(|node| Arc::new(OperatorExec::new(node.operator.clone(), inputs.to_vec())) as _))
    }
}
