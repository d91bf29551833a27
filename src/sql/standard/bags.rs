//! EXCEPT ALL and INTERSECT ALL, which DataFusion plans as if no row occurred twice.
//!
//! Each copy of a row gets its number, on both sides, so that the third copy matches only a third copy.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{JoinType, NullEquality};
use datafusion::error::Result;
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::{Expr, ExprFunctionExt, Join, LogicalPlan, LogicalPlanBuilder};
use datafusion::optimizer::AnalyzerRule;

use crate::sql::rewrite::{column, columns_of};

#[derive(Debug)]
pub(crate) struct CountDuplicates;

impl AnalyzerRule for CountDuplicates {
    fn name(&self) -> &str {
        "ironjoin_count_duplicates"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let rewrite = |node| match node {
            LogicalPlan::Join(join) if is_operation_on_bags(&join) => by_copy(join).map(Transformed::yes),
            other => Ok(Transformed::no(other)),
        };
        plan.transform_up_with_subqueries(rewrite).data()
    }
}

/// Before the optimiser has run, no other join of SQL finds two nulls equal.
fn is_operation_on_bags(join: &Join) -> bool {
    matches!(join.join_type, JoinType::LeftSemi | JoinType::LeftAnti)
        && join.null_equality == NullEquality::NullEqualsNull
        && join.filter.is_none()
        && join.on.len() == join.left.schema().fields().len()
        && !matches!(*join.left, LogicalPlan::Distinct(_))
}

/// No column's name starts with a blank.
fn numbered(side: Arc<LogicalPlan>, name: &str) -> Result<(Arc<LogicalPlan>, Expr)> {
    let number = row_number().partition_by(columns_of(&side)).build()?.alias(name);
    let plan = LogicalPlanBuilder::from(side).window([number])?.build()?;
    Ok((Arc::new(plan), column(name)))
}

fn by_copy(join: Join) -> Result<LogicalPlan> {
    let wanted = columns_of(&join.left);
    let (left, left_number) = numbered(join.left, " left copy")?;
    let (right, right_number) = numbered(join.right, " right copy")?;
    let on = join.on.into_iter().chain([(left_number, right_number)]).collect();
    let join = Join::try_new(
        left,
        right,
        on,
        None,
        join.join_type,
        join.join_constraint,
        join.null_equality,
        false,
    )?;
    LogicalPlanBuilder::from(LogicalPlan::Join(join)).project(wanted)?.build()
}
