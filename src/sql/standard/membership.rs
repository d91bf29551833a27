//! IN and EXISTS with a subquery, wherever they stand.
//!
//! DataFusion knows only whether a value was found, but for a NOT IN that stands alone and is not related to the
//! outer row. In SQL a value that was not found is still unknown if the list has a null, or if it is null itself
//! and the list is not empty. So `x IN list` becomes `found OR (unknown AND NULL)`.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, ExprSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::count;
use datafusion::logical_expr::expr::InSubquery;
use datafusion::logical_expr::{
    BinaryExpr, Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Operator, binary_expr, exists,
    in_subquery, lit, not, scalar_subquery, when,
};
use datafusion::optimizer::AnalyzerRule;

use crate::error::Error;
use crate::sql::rewrite::{column, rewrite_node};

/// No column's name starts with a blank, so this one clashes with none of the outer query's.
const MEMBER: &str = " member";

/// The rule, which follows the coercion of types.
#[derive(Debug)]
pub(crate) struct Memberships;

/// Where a test stands, which decides what must be told apart.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    /// One of the conditions that a row must all meet.
    Alone,
    /// Under ANDs and ORs of a condition, where null does what false does.
    Condition,
    /// Anywhere else in a condition.
    Operand,
    /// Among the values that a query gives, where DataFusion takes no IN and no EXISTS.
    Value,
}

impl AnalyzerRule for Memberships {
    fn name(&self) -> &str {
        "ironjoin_memberships"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let rewrite = |node: LogicalPlan| {
            let place = match node {
                LogicalPlan::Filter(_) | LogicalPlan::Join(_) => Place::Alone,
                _ => Place::Value,
            };
            rewrite_node(node, |expression, schema| match has_test(&expression)? {
                true if place == Place::Value => values(expression, place, schema),
                true => condition(expression, place, false, schema).map(Transformed::yes),
                false => Ok(Transformed::no(expression)),
            })
        };
        plan.transform_up_with_subqueries(rewrite).data()
    }
}

fn has_test(expression: &Expr) -> Result<bool> {
    expression.exists(|part| Ok(matches!(part, Expr::InSubquery(_) | Expr::Exists(_))))
}

/// Moves each NOT down to the tests, whose truth is then all that matters.
fn condition(expression: Expr, place: Place, is_negated: bool, schema: &DFSchema) -> Result<Expr> {
    let signed = |expression| if is_negated { not(expression) } else { expression };
    match expression {
        plain if !has_test(&plain)? => Ok(signed(plain)),
        Expr::Not(inner) => condition(*inner, place, !is_negated, schema),
        Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::And | Operator::Or), right }) => {
            let is_and = (op == Operator::And) != is_negated;
            let place = if is_and { place } else { Place::Condition };
            let left = condition(*left, place, is_negated, schema)?;
            let right = condition(*right, place, is_negated, schema)?;
            Ok(binary_expr(left, if is_and { Operator::And } else { Operator::Or }, right))
        }
        Expr::InSubquery(test) => {
            membership(InSubquery { negated: test.negated != is_negated, ..test }, place, schema)
        }
        other => values(other, Place::Operand, schema).data().map(signed),
    }
}

fn values(expression: Expr, place: Place, schema: &DFSchema) -> Result<Transformed<Expr>> {
    expression.transform_up(|part| match part {
        Expr::InSubquery(test) => membership(test, place, schema).map(Transformed::yes),
        Expr::Exists(test) => {
            let rows = &test.subquery.subquery;
            let any = if is_related(rows)? && is_one_total(rows)? {
                lit(true)
            } else {
                any_row(rows.clone(), place)?
            };
            Ok(Transformed::yes(if test.negated { not(any) } else { any }))
        }
        other => Ok(Transformed::no(other)),
    })
}

fn is_related(rows: &LogicalPlan) -> Result<bool> {
    rows.exists(|node| Ok(node.contains_outer_reference()))
}

/// Whether a related subquery gives a total, and so one row even where it finds none. As a join it would give none.
fn is_one_total(rows: &LogicalPlan) -> Result<bool> {
    let is_total =
        |node: &LogicalPlan| matches!(node, LogicalPlan::Aggregate(totals) if totals.group_expr.is_empty());
    match rows {
        LogicalPlan::Projection(above) => is_one_total(&above.input),
        LogicalPlan::SubqueryAlias(above) => is_one_total(&above.input),
        LogicalPlan::Filter(having) if is_total(&having.input) && is_related(&having.input)? => {
            Err(refusal("HAVING and no GROUP BY"))
        }
        _ => Ok(is_total(rows)),
    }
}

fn refusal(what: &str) -> datafusion::error::DataFusionError {
    Error::usage(format!("IN or EXISTS with a related subquery that has {what} is not supported"))
        .help("write the subquery as a table in FROM, and join it")
        .into()
}

fn any_row(rows: Arc<LogicalPlan>, place: Place) -> Result<Expr> {
    if place != Place::Value {
        return Ok(exists(rows));
    }
    let counted =
        LogicalPlanBuilder::from(rows).aggregate(Vec::<Expr>::new(), [count(lit(1_i64)).alias(" rows")])?;
    Ok(scalar_subquery(Arc::new(counted.project([column(" rows")])?.build()?)).gt(lit(0_i64)))
}

/// The list, with its one column under our name.
fn renamed(list: &Arc<LogicalPlan>) -> Result<LogicalPlanBuilder> {
    match &**list {
        LogicalPlan::Projection(own) if own.expr.len() == 1 => {
            LogicalPlanBuilder::from(own.input.clone()).project([own.expr[0].clone().unalias().alias(MEMBER)])
        }
        _ => {
            let first = list.schema().columns().into_iter().take(1);
            LogicalPlanBuilder::from(list.clone()).project(first.map(|own| Expr::Column(own).alias(MEMBER)))
        }
    }
}

/// An expression of the outer query, as a subquery names it.
fn from_outside(value: Expr, schema: &DFSchema) -> Result<Expr> {
    let refer = |part| match part {
        Expr::Column(own) => {
            Ok(Transformed::yes(Expr::OuterReferenceColumn(schema.field_from_column(&own)?.clone(), own)))
        }
        other => Ok(Transformed::no(other)),
    };
    value.transform_up(refer).data()
}

fn membership(test: InSubquery, place: Place, schema: &DFSchema) -> Result<Expr> {
    let is_related = is_related(&test.subquery.subquery)?;
    let needs_only_truth = !test.negated && place == Place::Condition;
    if !is_related && (place == Place::Alone || needs_only_truth) {
        return Ok(Expr::InSubquery(test));
    }
    let InSubquery { expr: value, subquery, negated } = test;
    let list = &subquery.subquery;
    if is_related && is_one_total(list)? {
        let operator = if negated { Operator::NotEq } else { Operator::Eq };
        return Ok(binary_expr(*value, operator, Expr::ScalarSubquery(subquery)));
    }
    if is_related
        && list.exists(|node| Ok(matches!(node, LogicalPlan::Limit(_)) && self::is_related(node)?))?
    {
        return Err(refusal("a LIMIT"));
    }
    let any_member = |test: Expr| any_row(Arc::new(renamed(list)?.filter(test)?.build()?), place);
    let found = match is_related || place == Place::Value {
        true => any_member(column(MEMBER).eq(from_outside((*value).clone(), schema)?))?,
        false => in_subquery((*value).clone(), Arc::new(renamed(list)?.build()?)),
    };
    let is_condition = matches!(place, Place::Alone | Place::Condition);
    let has_no_nulls =
        !value.nullable(schema)? && list.schema().fields().iter().all(|own| !own.is_nullable());
    if has_no_nulls || is_condition && !negated {
        return Ok(if negated { not(found) } else { found });
    }
    let unknown = match is_related {
        true => any_member(column(MEMBER).is_null())?.or(value.is_null().and(any_row(list.clone(), place)?)),
        false => is_unknown(*value, renamed(list)?)?,
    };
    if is_condition {
        return Ok(not(found).and(not(unknown)));
    }
    let is_member = found.or(unknown.and(lit(ScalarValue::Boolean(None))));
    Ok(if negated { not(is_member) } else { is_member })
}

/// Reads a list that is the same for every row just once: 0 if it is empty, 2 if it has a null, and otherwise 1.
fn is_unknown(value: Expr, list: LogicalPlanBuilder) -> Result<Expr> {
    let counts = [count(lit(1_i64)).alias(" rows"), count(column(MEMBER)).alias(" values")];
    let kind = when(column(" rows").gt(column(" values")), lit(2))
        .when(column(" rows").gt(lit(0_i64)), lit(1))
        .otherwise(lit(0))?;
    let kind = list.aggregate(Vec::<Expr>::new(), counts)?.project([kind.alias(" kind")])?.build()?;
    Ok(scalar_subquery(Arc::new(kind)).gt_eq(when(value.is_null(), lit(1)).otherwise(lit(2))?))
}
