//! `count(DISTINCT x)` and its kin as two groupings, which can spill. An accumulator of distinct values cannot.
//!
//! ```text
//! SELECT g, count(DISTINCT a), sum(DISTINCT b), count(*) ... GROUP BY g
//!
//! first   GROUP BY GROUPING SETS ((g, a), (g, b), (g, whole)), with count(*) AS n
//! then    GROUP BY g, with count(a), sum(b), max(n) FILTER (WHERE whole)
//! ```
//!
//! A column is null outside its own set, and these functions pass over nulls.

use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::max;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{
    Aggregate, Expr, ExprFunctionExt, ExprSchemable, LogicalPlan, LogicalPlanBuilder, grouping_set, lit, when,
};
use datafusion::optimizer::single_distinct_to_groupby::SingleDistinctToGroupBy;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use crate::sql::rewrite::column;

const FUNCTIONS: [&str; 5] = ["count", "sum", "avg", "min", "max"];
/// DataFusion tells grouping sets apart by one bit for each column.
const MOST_COLUMNS: usize = 60;
const WHOLE: &str = " whole";

/// It takes the place of DataFusion's rule for one distinct value, and has its name.
#[derive(Debug, Default)]
pub(crate) struct DistinctAggregates(SingleDistinctToGroupBy);

impl OptimizerRule for DistinctAggregates {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Aggregate(totals) = &plan else { return Ok(Transformed::no(plan)) };
        let declared = totals.schema.clone();
        let single = self.0.rewrite(plan, config)?;
        match &single.data {
            // DataFusion's rule makes a sum of sums, which has ten more digits than the plan above expects.
            _ if single.transformed => single.map_data(|plan| with_columns_of(&declared, plan)),
            LogicalPlan::Aggregate(totals) => match by_grouping_sets(totals)? {
                Some(plan) => with_columns_of(&declared, plan).map(Transformed::yes),
                None => Ok(single),
            },
            _ => Ok(single),
        }
    }
}

/// Gives a plan's columns, in their order, the names and types of another schema.
fn with_columns_of(declared: &DFSchema, plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut columns = Vec::new();
    for (own, (table, field)) in plan.schema().columns().into_iter().zip(declared.iter()) {
        let value = Expr::Column(own).cast_to(field.data_type(), plan.schema())?;
        columns.push(value.alias_qualified(table.cloned(), field.name()));
    }
    LogicalPlanBuilder::from(plan).project(columns)?.build()
}

/// The function, if it is one that the rewriting holds for.
fn simple_call(expression: &Expr, schema: &DFSchema) -> Option<AggregateFunction> {
    let Expr::AggregateFunction(call) = expression.clone().unalias_nested().data else { return None };
    let [argument] = &call.params.args[..] else { return None };
    let is_flat = argument.get_type(schema).is_ok_and(|kind| !kind.is_nested() && !kind.is_null());
    (FUNCTIONS.contains(&call.func.name()) && call.params.order_by.is_empty() && is_flat).then_some(call)
}

/// Its columns are the groups, and then the results.
fn by_grouping_sets(totals: &Aggregate) -> Result<Option<LogicalPlan>> {
    let calls: Option<Vec<_>> =
        totals.aggr_expr.iter().map(|call| simple_call(call, totals.input.schema())).collect();
    let is_plain = !totals.group_expr.iter().any(|group| matches!(group, Expr::GroupingSet(_)));
    let distinct = calls.iter().flatten().filter(|call| call.params.distinct).count();
    let Some(calls) =
        calls.filter(|_| is_plain && distinct > 0 && distinct + totals.group_expr.len() <= MOST_COLUMNS)
    else {
        return Ok(None);
    };
    let mut inputs = Vec::new();
    let mut input = |value: Expr| {
        let name = format!(" input {}", inputs.len());
        inputs.push(value.unalias().alias(&name));
        column(&name)
    };
    let groups: Vec<Expr> = totals.group_expr.iter().cloned().map(&mut input).collect();
    let (mut sets, mut first, mut second, mut results) = (Vec::new(), Vec::new(), Vec::new(), groups.clone());
    for (number, mut call) in calls.into_iter().enumerate() {
        let name = format!(" result {number}");
        let value = call.params.args.remove(0);
        let value = input(match call.params.filter.take() {
            Some(filter) => when(*filter, value).end()?,
            None => value,
        });
        call.params.args.push(value.clone());
        let mut result = column(&name);
        if std::mem::take(&mut call.params.distinct) {
            sets.push([&groups[..], &[value]].concat());
            second.push(Expr::AggregateFunction(call).alias(name));
        } else {
            // With no rows at all, the first grouping gives none to take a count from.
            if call.func.name() == "count" {
                result = when(result.clone().is_not_null(), result).otherwise(lit(0_i64))?;
            }
            let part = format!(" part {number}");
            second.push(max(column(&part)).filter(column(WHOLE)).build()?.alias(&name));
            first.push(Expr::AggregateFunction(call).alias(part));
            result = result.alias(name);
        }
        results.push(result);
    }
    if !first.is_empty() {
        inputs.push(lit(true).alias(WHOLE));
        sets.push([&groups[..], &[column(WHOLE)]].concat());
    }
    let rows = LogicalPlanBuilder::from(totals.input.clone()).project(inputs)?;
    rows.aggregate([grouping_set(sets)], first)?
        .aggregate(groups, second)?
        .project(results)?
        .build()
        .map(Some)
}
