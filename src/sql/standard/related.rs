//! DataFusion makes a join of a subquery that totals, only if the outer row is compared with plain columns. So
//! in `WHERE upper(b.branch) = a.branch`, the expression is made a column first.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::error::Result;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{BinaryExpr, Expr, Filter, LogicalPlan, LogicalPlanBuilder, Operator, lit};
use datafusion::optimizer::AnalyzerRule;

use crate::sql::rewrite::{column, columns_of};

/// The rule, which follows the coercion of types.
#[derive(Debug)]
pub(crate) struct RelateByColumns;

impl AnalyzerRule for RelateByColumns {
    fn name(&self) -> &str {
        "ironjoin_relate_by_columns"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let mut made = 0;
        let rewrite = |node| match node {
            LogicalPlan::Filter(filter) if filter.predicate.contains_outer() => {
                with_key_columns(filter, &mut made)
            }
            other => Ok(Transformed::no(other)),
        };
        plan.transform_up_with_subqueries(rewrite).data()
    }
}

/// `made` counts the new columns of the whole plan, which each need a name of their own.
fn with_key_columns(filter: Filter, made: &mut usize) -> Result<Transformed<LogicalPlan>> {
    let is_outer = |side: &Expr| side.contains_outer() && !side.any_column_refs();
    let is_computed =
        |side: &Expr| !matches!(side, Expr::Column(_)) && !side.contains_outer() && side.any_column_refs();
    let mut keys = Vec::new();
    let mut tests = split_conjunction_owned(filter.predicate.clone());
    for test in &mut tests {
        let Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq, right }) = test else { continue };
        let inner = match (is_outer(left), is_outer(right)) {
            (true, false) if is_computed(right) => right,
            (false, true) if is_computed(left) => left,
            _ => continue,
        };
        *made += 1;
        let name = format!(" key {made}");
        keys.push(std::mem::replace(&mut **inner, column(&name)).alias(name));
    }
    if keys.is_empty() {
        return Ok(Transformed::no(LogicalPlan::Filter(filter)));
    }
    let own = columns_of(&filter.input);
    // What does not name the outer row is still tested first, since it may guard the expression.
    let (related, plain): (Vec<_>, Vec<_>) = tests.into_iter().partition(Expr::contains_outer);
    let mut rows = LogicalPlanBuilder::from(Arc::clone(&filter.input));
    if let Some(plain) = conjunction(plain) {
        rows = rows.filter(plain)?;
    }
    let keyed = rows.project(own.iter().cloned().chain(keys))?;
    keyed.filter(conjunction(related).unwrap_or(lit(true)))?.project(own)?.build().map(Transformed::yes)
}
