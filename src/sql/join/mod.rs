//! The rule that puts our join in place of DataFusion's, where it is faster. `docs/sql.md` says where.

mod copartitioned;
mod operator;

use std::sync::Arc;

use arrow::compute::SortOptions;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{JoinSide, JoinType, NullEquality};
use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::utils::JoinFilter;
use datafusion::physical_plan::joins::{HashJoinExec, SortMergeJoinExec};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{
    ChildrenPropertiesMode, ExecutionPlan, PhysicalExpr, ReplaceChildrenOptions, StatisticsArgs,
    StatisticsContext,
};

pub(crate) use self::copartitioned::Copartitioned;
use self::operator::{SqlJoin, rule_of};
use super::keys::{self, KeyColumn, Plan, column, index_of, value_bytes};
use crate::engine::{Estimate, OperatorExec};
use crate::operators::JoinCounts;

type KeyPair = (Arc<dyn PhysicalExpr>, Arc<dyn PhysicalExpr>);
/// Columns of a plan, by index, that a sort above it orders by.
type Order = Vec<(usize, SortOptions)>;

/// A left input of more rows than this is sorted, since its table would be far out of cache.
const MOST_LOOKUP_ROWS: usize = 8 << 20;

#[derive(Debug)]
pub(super) struct OurJoins {
    /// The most that DataFusion's hash join may be expected to hold, since it cannot spill.
    hash_bytes: usize,
}

impl OurJoins {
    pub fn within(memory: MemoryLimit) -> Self {
        Self { hash_bytes: if let MemoryLimit::Finite(bytes) = memory { bytes / 4 } else { usize::MAX } }
    }
}

impl PhysicalOptimizerRule for OurJoins {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        rewrite(plan, Vec::new(), self.hash_bytes)
    }

    fn name(&self) -> &str {
        "ironjoin_joins"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn rewrite(plan: Plan, order: Order, hash_bytes: usize) -> Result<Plan> {
    let below: Option<Order> = if let Some(sort) = plan.downcast_ref::<SortExec>() {
        // The first few rows are found faster without sorting at all.
        let keys = sort.expr().iter().map(|key| Some((index_of(&key.expr)?, key.options)));
        sort.fetch().is_none().then(|| keys.collect()).flatten()
    } else {
        let projection = plan.downcast_ref::<ProjectionExec>();
        order
            .iter()
            .map(|&(index, options)| Some((index_of(&projection?.expr()[index].expr)?, options)))
            .collect()
    };
    let below = below.unwrap_or_default();
    let Some((join, kept)) = join_under_columns(&plan) else {
        return choose(rewrite_inputs(plan, &below, hash_bytes)?, &order, hash_bytes);
    };
    // Ours then carries only the columns that are wanted.
    let join = rewrite_inputs(join, &Order::new(), hash_bytes)?;
    let narrowed = Candidate::of(&join).map(|join| Candidate { projection: Some(&kept), ..join });
    match narrowed.and_then(|join| join.replace(&plan, &order)) {
        Some(ours) => ours,
        None => with_inputs(plan, vec![choose(join.clone(), &below, hash_bytes)?]),
    }
}

/// For a projection that only picks columns of a join: that join, and those columns.
fn join_under_columns(plan: &Plan) -> Option<(Plan, Vec<usize>)> {
    let projection = plan.downcast_ref::<ProjectionExec>()?;
    Candidate::of(projection.input()).filter(|join| join.projection.is_none())?;
    let kept = projection.expr().iter().map(|column| index_of(&column.expr)).collect::<Option<_>>()?;
    Some((projection.input().clone(), kept))
}

fn rewrite_inputs(plan: Plan, order: &Order, hash_bytes: usize) -> Result<Plan> {
    let inputs = plan.children().into_iter().map(|input| rewrite(input.clone(), order.clone(), hash_bytes));
    let inputs = inputs.collect::<Result<_>>()?;
    with_inputs(plan, inputs)
}

fn with_inputs(plan: Plan, inputs: Vec<Plan>) -> Result<Plan> {
    match inputs.iter().zip(plan.children()).all(|(new, old)| Arc::ptr_eq(new, old)) {
        true => Ok(plan),
        false => {
            plan.replace_children(inputs, ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute))
        }
    }
}

/// Leaves a plan that is no join as it is.
fn choose(plan: Plan, order: &Order, hash_bytes: usize) -> Result<Plan> {
    // A sort-merge join that DataFusion chose is made anew as well, for the order of its condition's columns.
    let hash_bytes = plan.downcast_ref::<SortMergeJoinExec>().is_none().then_some(hash_bytes);
    let replaced = Candidate::of(&plan)
        .and_then(|join| join.replace(&plan, order).or_else(|| join.spilling(hash_bytes)));
    Ok(replaced.transpose()?.unwrap_or(plan))
}

fn row_count(plan: &Plan) -> Option<usize> {
    StatisticsContext::new()
        .compute(plan.as_ref(), &StatisticsArgs::new())
        .ok()?
        .num_rows
        .get_value()
        .copied()
}

/// DataFusion's sort-merge join puts a condition's left columns first, whatever the condition says.
fn left_columns_first(filter: &JoinFilter) -> Result<JoinFilter> {
    let sources = filter.column_indices();
    let mut order: Vec<usize> = (0..sources.len()).collect();
    order.sort_by_key(|&index| sources[index].side != JoinSide::Left);
    let schema = Arc::new(filter.schema().project(&order)?);
    let moved = filter.expression().clone().transform_up(|expression| {
        let place = index_of(&expression).and_then(|old| order.iter().position(|&index| index == old));
        Ok(match place {
            Some(place) => Transformed::yes(Arc::new(Column::new(schema.field(place).name(), place)) as _),
            None => Transformed::no(expression),
        })
    })?;
    Ok(JoinFilter::new(moved.data, order.iter().map(|&index| sources[index].clone()).collect(), schema))
}

/// Either of DataFusion's equi-joins.
struct Candidate<'a> {
    sides: [&'a Plan; 2],
    on: &'a [KeyPair],
    filter: Option<&'a JoinFilter>,
    join_type: JoinType,
    nulls_match: bool,
    projection: Option<&'a [usize]>,
}

impl<'a> Candidate<'a> {
    fn of(plan: &'a Plan) -> Option<Self> {
        let matches = |equality| equality == NullEquality::NullEqualsNull;
        if let Some(join) = plan.downcast_ref::<SortMergeJoinExec>() {
            let (sides, nulls_match) = ([&join.left, &join.right], matches(join.null_equality()));
            return Some(Self {
                sides,
                on: &join.on,
                filter: join.filter.as_ref(),
                join_type: join.join_type,
                nulls_match,
                projection: None,
            });
        }
        let join =
            plan.downcast_ref::<HashJoinExec>().filter(|join| !join.null_aware && join.fetch().is_none())?;
        let (sides, nulls_match, projection) =
            ([&join.left, &join.right], matches(join.null_equality), join.projection.as_deref());
        Some(Self {
            sides,
            on: &join.on,
            filter: join.filter.as_ref(),
            join_type: join.join_type,
            nulls_match,
            projection,
        })
    }

    fn keys(&self) -> Option<Vec<KeyColumn>> {
        let key = |(left, right): &KeyPair| {
            let sides = [left.clone(), right.clone()];
            let [left, right] = [0, 1].map(|side| sides[side].data_type(&self.sides[side].schema()).ok());
            let bytes = value_bytes(self.sides[0], &sides[0]).zip(value_bytes(self.sides[1], &sides[1]));
            let width = keys::width_of(
                &left.filter(|left| Some(left) == right.as_ref())?,
                bytes.map(|(a, b)| a.max(b)),
            )?;
            Some(KeyColumn { sides, options: SortOptions::default(), width })
        };
        self.on.iter().map(key).collect()
    }

    /// For each output column, its side and its index there.
    fn columns(&self) -> Vec<(usize, usize)> {
        let sides: &[usize] = match self.join_type {
            JoinType::LeftSemi | JoinType::LeftAnti => &[0],
            JoinType::RightSemi | JoinType::RightAnti => &[1],
            _ => &[0, 1],
        };
        let all = sides
            .iter()
            .flat_map(|&side| (0..self.sides[side].schema().fields().len()).map(move |index| (side, index)));
        let all: Vec<_> = all.collect();
        self.projection.map_or(all.clone(), |kept| kept.iter().map(|&index| all[index]).collect())
    }

    /// Puts the keys in the order of a sort above, if it is on nothing else. A side that can be absent
    /// has nulls among its keys, so it is in no order.
    fn follow(&self, order: &Order, keys: &mut [KeyColumn], unpaired: [bool; 2]) -> Option<()> {
        let columns = self.columns();
        for (position, &(index, options)) in order.iter().enumerate() {
            let (side, index) = Some(columns[index]).filter(|(side, _)| !unpaired[1 - side])?;
            let key = (position..keys.len()).find(|&key| index_of(&keys[key].sides[side]) == Some(index))?;
            keys.swap(position, key);
            keys[position].options = options;
        }
        (!order.is_empty()).then_some(())
    }

    fn replace(&self, plan: &Plan, order: &Order) -> Option<Result<Plan>> {
        let mut keys = self.keys()?;
        let rule = rule_of(self.join_type, keys::words(&keys))?;
        if self.filter.is_some() && (self.join_type != JoinType::Inner || self.projection.is_some()) {
            return None;
        }
        let is_ordered = self.follow(order, &mut keys, rule.unpaired).is_some();
        let rows = self.sides.map(row_count);
        let streams_right = !rule.unpaired[0] && rule.semi != Some(0);
        let by_lookup = !is_ordered && streams_right && rows[0].is_none_or(|rows| rows <= MOST_LOOKUP_ROWS);
        let columns = self.columns();
        let sorted_by =
            order.iter().map(|&(index, options)| PhysicalSortExpr::new(column(plan, index), options));
        let value_bytes = columns
            .iter()
            .map(|&(side, index)| value_bytes(self.sides[side], &column(self.sides[side], index)));
        let join = SqlJoin {
            join_type: self.join_type,
            nulls_match: self.nulls_match,
            inputs: self.sides.map(|side| side.schema()),
            schema: plan.schema(),
            orderings: is_ordered.then(|| sorted_by.collect()).into_iter().collect(),
            estimate: Estimate { rows: rows[0].max(rows[1]), value_bytes: value_bytes.collect() },
            counts: JoinCounts::default(),
            rule,
            keys,
            by_lookup,
            columns,
        };
        let joined: Plan = Arc::new(OperatorExec::new(Arc::new(join), self.sides.map(Arc::clone).to_vec()));
        Some(self.filter.map_or(Ok(joined.clone()), |filter| self.filtered(joined, filter)))
    }

    /// DataFusion's sort-merge join, for keys that ours cannot take and a left input that may not fit.
    fn spilling(&self, hash_bytes: Option<usize>) -> Option<Result<Plan>> {
        const GUESS: usize = 40;
        let fields = self.sides[0].schema().fields().clone();
        let row_bytes =
            fields.iter().map(|field| field.data_type().primitive_width().unwrap_or(GUESS)).sum::<usize>()
                + GUESS;
        let fits = |most| row_count(self.sides[0]).is_none_or(|rows| rows.saturating_mul(row_bytes) <= most);
        if self.projection.is_some() || hash_bytes.is_some_and(fits) {
            return None;
        }
        let ([left, right], options) =
            (self.sides.map(Arc::clone), vec![SortOptions::default(); self.on.len()]);
        let nulls =
            if self.nulls_match { NullEquality::NullEqualsNull } else { NullEquality::NullEqualsNothing };
        let join = SortMergeJoinExec::try_new(
            left,
            right,
            self.on.to_vec(),
            self.filter.map(left_columns_first).transpose().ok()?,
            self.join_type,
            options,
            nulls,
        );
        join.ok().map(|join| Ok(Arc::new(join) as Plan))
    }

    /// What an inner join tests beyond its keys can as well be tested after it.
    fn filtered(&self, joined: Plan, filter: &JoinFilter) -> Result<Plan> {
        let first_right = self.sides[0].schema().fields().len();
        let predicate = filter.expression().clone().transform_up(|expression| {
            let source = index_of(&expression).map(|index| &filter.column_indices()[index]);
            let index = source
                .map(|source| source.index + if source.side == JoinSide::Right { first_right } else { 0 });
            Ok(index.map_or(Transformed::no(expression), |index| Transformed::yes(column(&joined, index))))
        })?;
        Ok(Arc::new(FilterExec::try_new(predicate.data, joined)?))
    }
}
