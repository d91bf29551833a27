//! The plan of a join.
//!
//! ```text
//! scan -> [select] -> [INREC] -> [SUM] -> keys --+
//!                                                +-> join -> reformat
//! scan -> [select] -> [INREC] -> [SUM] -> keys --+
//! ```

use std::ops::Range;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field};
use datafusion::logical_expr::LogicalPlan;
use ironjoin_edit::{Reformatter, SortKeys};
use ironjoin_kernel::{JoinRule, Keys, Normalizer};
use ironjoin_syntax::control::{InputOrder, JoinJob, Side};

use super::flow::{self, Flow, Planner, SideColumns, Stream};
use super::lineage::Lineage;
use super::report::TaskCounts;
use super::{Job, explain, keys};
use crate::dataset::Places;
use crate::engine::{Counter, Growth, plan, schema_of};
use crate::error::{Error, Result};
use crate::operators::{Join, Map, OrderCheck, RangeJoin, Sort, StreamJoin};
use crate::scan::{PLACE, RECORD};

impl Job {
    fn side<'a>(&'a self, join: &'a JoinJob, input: usize) -> Planner<'a> {
        Planner { job: self, task: &join.subtasks[input], counts: &self.counts.sides[input], input }
    }

    /// The joined records, and what `--explain` says of the keys.
    pub(super) fn joined(&self, join: &JoinJob, traced: bool) -> Result<(Flow, String)> {
        let read =
            |side: usize| self.side(join, side).before_sorting(self.scan(side, &self.counts.sides[side])?);
        let sides = [read(0)?, read(1)?];
        let shapes = sides.each_ref().map(|side| side.stream.shape);
        let mut mistakes = keys::check(join, shapes);
        let reformatter = match Reformatter::compile(join, shapes, self.code_page(), self.options.dialect) {
            Ok(reformatter) if mistakes.is_empty() => Arc::new(reformatter),
            compiled => {
                mistakes.extend(compiled.err().unwrap_or_default());
                return Err(mistakes.into());
            }
        };
        let lineage =
            Lineage::joined(reformatter.pieces(), sides.each_ref().map(|side| &side.stream.lineage));
        let joined = self.join(join, sides, &reformatter, traced)?;
        let (plan, sides) = reformat(
            joined,
            &reformatter,
            shapes.map(|shape| shape.variable),
            traced,
            self.counts.main.read.clone(),
        )?;
        let places =
            Places((0..2).filter_map(|side| Some((sides[side].place?, self.inputs[side].clone()))).collect());
        let stream = Stream { schema: schema_of(&plan), shape: reformatter.shape(), lineage, sides, places };
        Ok((Flow { plan, stream }, explain::keys(self, join)))
    }

    fn join(
        &self,
        statements: &JoinJob,
        [f1, f2]: [Flow; 2],
        reformatter: &Arc<Reformatter>,
        traced: bool,
    ) -> Result<LogicalPlan> {
        let [first, second] = self.normalizers(statements);
        let (keep, names) = (statements.keep, first.clone());
        let unpaired = [keep.unpaired_f1, keep.unpaired_f2];
        let rule = JoinRule { matched_words: first.matched_words(), pairs: keep.pairs, unpaired, semi: None };
        let orders = statements.sides.each_ref().map(|side| side.order);
        let streams = orders != [InputOrder::Unsorted; 2];
        let side = |side: Side, flow, normalizer| {
            let order = orders[side.index()];
            let keyed = self.keyed(
                statements,
                (side, flow),
                normalizer,
                reformatter,
                traced || order == InputOrder::Sorted,
            )?;
            if !streams || order != InputOrder::Unsorted {
                return Ok(keyed);
            }
            let keys = keys::describe(&statements.sides[side.index()].keys);
            plan(Sort { schema: schema_of(&keyed), keys }, [keyed])
        };
        let sides = [side(Side::F1, f1, first)?, side(Side::F2, f2, second)?];
        let join = Arc::new(
            Join::new(sides.each_ref().map(schema_of), rule, self.counts.join.clone())
                .naming_keys(names, self.code_page()),
        );
        if !streams {
            return plan(RangeJoin(join), sides);
        }
        let checks = Side::BOTH
            .map(|side| (orders[side.index()] == InputOrder::Sorted).then(|| self.order_check(side)));
        plan(StreamJoin { join, checks }, sides)
    }

    fn order_check(&self, side: Side) -> OrderCheck {
        let input = self.inputs[side.index()].clone();
        Box::new(move |batch, row| {
            let error =
                Error::data(format!("{side} ({}) is declared SORTED, but is out of order", input.name))
                    .at(Places::one(batch.num_columns() - 1, &input).describe(batch, row))
                    .found("a key that belongs before that of the record before it");
            error.help(match input.code_page.is_ebcdic() {
                true => {
                    "remove SORTED; a file sorted off the mainframe is often in ASCII order, digits first"
                }
                false => "remove SORTED, or add --ebcdic-order if the file was sorted on the mainframe",
            })
        })
    }

    /// A side's records, as their keys and the bytes that REFORMAT needs. The place comes last.
    fn keyed(
        &self,
        join: &JoinJob,
        (side, mut flow): (Side, Flow),
        normalizer: Normalizer,
        reformatter: &Arc<Reformatter>,
        with_place: bool,
    ) -> Result<LogicalPlan> {
        let index = side.index();
        let (planner, keys) = (self.side(join, index), keys::describe(&join.sides[index].keys));
        if planner.task.duplicates.is_some() {
            let keyed =
                planner.keyed(SortKeys::plain(normalizer.clone()), &keys, &TaskCounts::default(), flow)?;
            flow = planner.sum(flow::sorted(keyed, keys.clone())?)?;
        }
        let carried = ["bytes", "tail"].into_iter().zip(reformatter.carried_types(index));
        let fields = [("key", Keys::data_type(normalizer.words()))].into_iter().chain(carried);
        let fields = fields.chain(with_place.then_some(("place", DataType::UInt64)));
        let fields =
            fields.map(|(name, kind)| Field::new(format!("f{}_{name}", index + 1), kind, false)).collect();
        let (reformatter, sample, length) =
            (reformatter.clone(), self.counts.samples[index].clone(), normalizer.record_length());
        let normalize =
            planner.normalizing(SortKeys::plain(normalizer), side.to_string(), planner.counts, &flow.stream);
        let columns = move |batch: &RecordBatch| {
            sample.offer(batch, length)?;
            let mut columns = vec![normalize(batch)?];
            columns.extend(reformatter.carry(index, batch.column(RECORD))?);
            columns.extend(with_place.then(|| batch.column(PLACE).clone()));
            Ok(columns)
        };
        let detail = format!("{side} FIELDS=({keys})");
        plan(Map::new("KeyExec", detail, fields, columns), [flow.plan])
    }
}

/// The joined record first and then, if `traced`, what is known of each side.
fn reformat(
    joined: LogicalPlan,
    reformatter: &Arc<Reformatter>,
    variable: [bool; 2],
    traced: bool,
    made: Counter,
) -> Result<(LogicalPlan, [SideColumns; 2])> {
    let schema = schema_of(&joined);
    let carried: [Range<usize>; 2] = [("f1_bytes", 0), ("f2_bytes", 1)].map(|(name, side)| {
        let first = schema.index_of(name).unwrap_or_default();
        first..first + reformatter.carried_types(side).len()
    });
    let shape = reformatter.shape();
    let mut fields = vec![Field::new("record", shape.data_type(), false)];
    // Each is an input column, and whether it is read as lengths or passed on.
    let (mut passed, mut columns) = (Vec::new(), [SideColumns::default(); 2]);
    for side in (0..2).filter(|_| traced) {
        let Range { start, end } = carried[side];
        let mut pass = |from: usize, field: Field| {
            passed.push((from, field.data_type() == &DataType::UInt16));
            fields.push(field);
            fields.len() - 1
        };
        let length = Field::new(format!("f{}_length", side + 1), DataType::UInt16, true);
        columns[side] = SideColumns {
            place: Some(pass(end, schema.field(end).clone())),
            length: variable[side].then(|| pass(start, length)),
            tail: (end - start > 1).then(|| pass(start + 1, schema.field(start + 1).clone())),
        };
    }
    let growth = Growth::per_row(reformatter.fixed_length());
    let reformatter = reformatter.clone();
    let build = move |batch: &RecordBatch| {
        made.add(batch.num_rows());
        let mut columns = vec![reformatter.build(carried.clone().map(|side| &batch.columns()[side]))?];
        for &(from, as_lengths) in &passed {
            let column = batch.column(from);
            columns.push(if as_lengths { Reformatter::input_lengths(column)? } else { column.clone() });
        }
        Ok(columns)
    };
    Ok((plan(Map::new("ReformatExec", shape.to_string(), fields, build).growing(growth), [joined])?, columns))
}
