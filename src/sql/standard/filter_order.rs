//! DataFusion hands a table its filters in an order of its own. A filter may guard the fields of those after it,
//! so each of our tables is told in what order the query names its columns.

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan};
use datafusion::optimizer::AnalyzerRule;

use crate::sql::requested::with_column_order;

#[derive(Debug)]
pub(crate) struct NoteFilterOrder;

impl AnalyzerRule for NoteFilterOrder {
    fn name(&self) -> &str {
        "ironjoin_note_filter_order"
    }

    /// From the bottom up, since a condition of a subquery or of a join comes before those above it.
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let rewrite = |node: LogicalPlan| {
            let names = match &node {
                LogicalPlan::Filter(filter) => names_in(&filter.predicate)?,
                LogicalPlan::Join(join) => {
                    join.filter.as_ref().map(names_in).transpose()?.unwrap_or_default()
                }
                _ => Vec::new(),
            };
            if names.is_empty() {
                Ok(Transformed::no(node))
            } else {
                node.transform_up(|below| Ok(told(below, &names)))
            }
        };
        plan.transform_up_with_subqueries(rewrite).data()
    }
}

/// In the order written.
fn names_in(condition: &Expr) -> Result<Vec<String>> {
    let mut names = Vec::new();
    condition.apply(|part| {
        if let Expr::Column(column) = part {
            names.push(column.name.clone());
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(names)
}

fn told(node: LogicalPlan, names: &[String]) -> Transformed<LogicalPlan> {
    let LogicalPlan::TableScan(scan) = node else { return Transformed::no(node) };
    match source_as_provider(&scan.source).ok().and_then(|table| with_column_order(&table, names)) {
        Some(table) => {
            Transformed::yes(LogicalPlan::TableScan(TableScan { source: provider_as_source(table), ..scan }))
        }
        None => Transformed::no(LogicalPlan::TableScan(scan)),
    }
}
