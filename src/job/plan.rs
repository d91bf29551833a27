//! The plan of a join job.
//!
//! ```text
//! scan -> [select] -> keys --+
//!                            +-> join -> reformat -> [select] -> [decode]
//! scan -> [select] -> keys --+
//! ```

use std::ops::Range;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field};
use datafusion::logical_expr::LogicalPlan;
use ironjoin_edit::condition::{Context, Selector};
use ironjoin_edit::{Reformatter, records_of};
use ironjoin_kernel::{JoinRule, Keys, Normalizer};
use ironjoin_syntax::control::{Filter, InputOrder, Side};

use super::lineage::Lineage;
use super::{Job, keys};
use crate::dataset::Places;
use crate::engine::{plan, schema_of};
use crate::error::{Error, Result};
use crate::operators::{Decode, Join, Map, OrderCheck, RangeJoin, Select, Sort, StreamJoin};
use crate::scan::{self, PLACE, RECORD};

/// Where a side's columns lie, among those that follow the joined record.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SideColumns {
    /// Null where the side is absent.
    pub place: Option<usize>,
    /// The length of a variable input record.
    pub length: Option<usize>,
    pub tail: Option<usize>,
}

impl Job {
    /// The joined records, or with a lineage, their typed columns.
    pub(super) fn plan(&self, lineage: Option<&Lineage>) -> Result<LogicalPlan> {
        let main = &self.statements.main;
        // Places cost 8 bytes a record, so they cross the join only if a message may need them.
        let traced = lineage.is_some() || (main.filter.is_some() && self.reformatter.shape().variable);
        let (mut joined, columns) = self.reformat(self.join(traced)?, traced)?;
        if main.skip > 0 || main.filter.is_some() || main.stop_after.is_some() {
            let select = Select {
                schema: schema_of(&joined),
                skip: main.skip,
                filter: self.selector(main.filter.as_ref(), None)?,
                stop_after: main.stop_after,
                places: self.places(&columns),
                counts: self.counts.main.clone(),
            };
            joined = plan(select, [joined])?;
        }
        match lineage {
            Some(lineage) => {
                plan(Decode::new(lineage.decoders(self, &columns)?, self.counts.bad_values.clone()), [joined])
            }
            None => Ok(joined),
        }
    }

    pub(super) fn places(&self, columns: &[SideColumns; 2]) -> Places {
        Places((0..2).filter_map(|side| Some((columns[side].place?, self.inputs[side].clone()))).collect())
    }

    fn join(&self, traced: bool) -> Result<LogicalPlan> {
        let [first, second] = self.normalizers();
        let keep = self.statements.keep;
        let unpaired = [keep.unpaired_f1, keep.unpaired_f2];
        let rule = JoinRule { matched_words: first.matched_words(), pairs: keep.pairs, unpaired };
        let orders = self.statements.sides.each_ref().map(|side| side.order);
        let streams = orders != [InputOrder::Unsorted; 2];
        let side = |side: Side, normalizer| {
            let order = orders[side.index()];
            let keyed = self.keyed(side, normalizer, traced || order == InputOrder::Sorted)?;
            if !streams || order != InputOrder::Unsorted {
                return Ok(keyed);
            }
            let keys = keys::describe(&self.statements.sides[side.index()].keys);
            plan(Sort { schema: schema_of(&keyed), keys }, [keyed])
        };
        let sides = [side(Side::F1, first)?, side(Side::F2, second)?];
        let join = Join::new(sides.each_ref().map(schema_of), rule, self.counts.join.clone());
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

    /// A side's filtered records, as their keys and the bytes that REFORMAT needs. The place comes last.
    fn keyed(&self, side: Side, normalizer: Normalizer, with_place: bool) -> Result<LogicalPlan> {
        let index = side.index();
        let (statement, counts) = (&self.statements.sides[index], self.counts.sides[index].clone());
        let places = Places::one(PLACE, &self.inputs[index]);
        let mut records = scan::plan(&self.inputs[index], &counts.read)?;
        if statement.filter.is_some() || statement.stop_after.is_some() {
            let select = Select {
                schema: schema_of(&records),
                skip: 0,
                filter: self.selector(statement.filter.as_ref(), Some(index))?,
                stop_after: statement.stop_after,
                places: places.clone(),
                counts: counts.select.clone(),
            };
            records = plan(select, [records])?;
        }

        let carried = ["bytes", "tail"].into_iter().zip(self.reformatter.carried_types(index));
        let fields = [("key", Keys::data_type(normalizer.words()))].into_iter().chain(carried);
        let fields = fields.chain(with_place.then_some(("place", DataType::UInt64)));
        let fields =
            fields.map(|(name, kind)| Field::new(format!("f{}_{name}", index + 1), kind, false)).collect();
        let (reformatter, pad_short_keys) =
            (self.reformatter.clone(), self.statements.options.pad_short_keys);
        let columns = move |batch: &RecordBatch| {
            let records = records_of(batch.column(RECORD))?;
            let normalized = normalizer.normalize(&records);
            if let Some(row) = normalized.first_short_record.filter(|_| !pad_short_keys) {
                let (length, needed) = (records.get(row).len(), normalizer.record_length());
                return Err(Error::data(format!("a key of {side} lies past the end of its record"))
                    .at(places.describe(batch, row))
                    .found(format!("{length} bytes with the RDW, and the keys reach byte {needed}"))
                    .help("leave such records out with OMIT=, or give OPTION VLTEST=2 to pad their keys with X'00'"));
            }
            counts.bad_digits.add(normalized.bad_digits);
            counts.short_keys.add(normalized.short_records);
            let mut columns = vec![normalized.keys.into_array()?];
            columns.extend(reformatter.carry(index, batch.column(RECORD))?);
            columns.extend(with_place.then(|| batch.column(PLACE).clone()));
            Ok(columns)
        };
        let detail = format!("{side} FIELDS=({})", keys::describe(&statement.keys));
        plan(Map::new("KeyExec", detail, fields, columns), [records])
    }

    /// The joined record first and then, if `traced`, what is known of each side.
    fn reformat(&self, joined: LogicalPlan, traced: bool) -> Result<(LogicalPlan, [SideColumns; 2])> {
        let schema = schema_of(&joined);
        let carried: [Range<usize>; 2] = [("f1_bytes", 0), ("f2_bytes", 1)].map(|(name, side)| {
            let first = schema.index_of(name).unwrap_or_default();
            first..first + self.reformatter.carried_types(side).len()
        });
        let shape = self.reformatter.shape();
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
                length: self.inputs[side].shape.variable.then(|| pass(start, length)),
                tail: (end - start > 1).then(|| pass(start + 1, schema.field(start + 1).clone())),
            };
        }
        let reformatter = self.reformatter.clone();
        let build = move |batch: &RecordBatch| {
            let mut columns = vec![reformatter.build(carried.clone().map(|side| &batch.columns()[side]))?];
            for &(from, as_lengths) in &passed {
                let column = batch.column(from);
                columns.push(if as_lengths { Reformatter::input_lengths(column)? } else { column.clone() });
            }
            Ok(columns)
        };
        Ok((plan(Map::new("ReformatExec", shape.to_string(), fields, build), [joined])?, columns))
    }

    /// Compiles the filter of a side, or of the main task.
    fn selector(&self, filter: Option<&Filter>, side: Option<usize>) -> Result<Option<(Selector, String)>> {
        let Some(filter) = filter else { return Ok(None) };
        let (options, input) = (self.statements.options, side.map(|side| &self.inputs[side]));
        let context = Context {
            source: &self.source,
            code_page: input.map_or(self.code_page(), |input| input.code_page),
            ebcdic_order: self.options.ebcdic_order,
            altseq: self.statements.altseq.as_deref(),
            chalt: side.is_none() && options.main_chalt,
            record_length: input.map_or(self.reformatter.shape(), |input| input.shape).length,
            short_fields: if side.is_some() { options.side_short_fields } else { options.main_short_fields },
            signed_zero: if side.is_some() { options.side_signed_zero } else { options.main_signed_zero },
        };
        Ok(Some((Selector::compile(filter, &context)?, filter.to_string())))
    }
}
