//! `compare`: whether two data sets agree, and in which fields they do not.
//!
//! ```text
//! A -> key, row, place -> [sort -> number equal keys] -+
//!                                                      +-> full join -> decode -> tally
//! B -> key, row, place -> [sort -> number equal keys] -+
//! ```

mod fields;
mod pairing;
mod side;
mod tally;
mod values;

use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;
use futures::TryStreamExt;

use self::fields::Fields;
use self::side::Side;
pub(crate) use self::tally::Tally;
use crate::dataset::{DataSet, Format};
use crate::engine::{Engine, Progress, plan, schema_of};
use crate::error::{Error, Result};
use crate::operators::Decode;
use crate::summary::Summary;

const DIFFERENT: u8 = 1;

pub(crate) struct Options {
    /// With none, records are paired by position.
    pub keys: Vec<String>,
    pub ignored: Vec<String>,
    /// Whether the same value in other bytes counts as agreement.
    pub values_only: bool,
    /// Of each kind of difference.
    pub examples: usize,
}

pub(crate) struct Comparison {
    pub plan: LogicalPlan,
    fields: Arc<Fields>,
    options: Options,
}

pub(crate) fn prepare(data_sets: [DataSet; 2], options: Options) -> Result<Comparison> {
    let data_sets = [data_sets[0].as_input()?, data_sets[1].as_input()?];
    let [a, b] = &data_sets;
    if a.is_standard_stream() && b.is_standard_stream() {
        return Err(Error::usage("only one data set can be standard input").help("save the other to a file"));
    }
    let both_records = data_sets.iter().all(|data_set| data_set.format() == Format::Records);
    let has_csv = data_sets.iter().any(|data_set| data_set.format() == Format::Csv);
    let open = |name, own: &DataSet, other: &DataSet| {
        let mut own = if both_records { own.or_layout_of(other) } else { own.clone() };
        own.columns.spread_occurs.get_or_insert(both_records || has_csv);
        own.columns.keep_filler.get_or_insert(
            both_records && (a.layout.is_none() || b.layout.is_none() || a.layout == b.layout),
        );
        Side::open(name, &own)
    };
    let fields = Arc::new(Fields::new([open("A", a, b)?, open("B", b, a)?], &options)?);
    let joined = pairing::pairs(&fields)?;
    let groups =
        fields.sides.iter().enumerate().filter_map(|(index, side)| side.decoder(2 * index).transpose());
    let kept: Vec<_> =
        schema_of(&joined).fields().iter().map(|field| field.as_ref().clone()).enumerate().collect();
    let decode = Decode::new(groups.collect::<Result<_>>()?, fields.bad_values.clone()).keeping(kept);
    Ok(Comparison { plan: plan(decode, [joined])?, fields, options })
}

impl Comparison {
    /// Gives the report too.
    pub fn run(self, engine: &Engine) -> Result<(String, Summary)> {
        let (fields, Options { examples, values_only, .. }) = (self.fields.clone(), self.options);
        engine
            .runtime()
            .progress
            .begin(Progress::READING, fields.sides.iter().map(|side| side.table.size()).sum());
        let tallies = engine.start(&self.plan)?.map(move |batch| fields.compare(&batch, examples));
        let merge = |total: Tally, more| async move { Ok(total.merged(more, examples)) };
        let tally = engine.block_on(tallies.run(&engine.runtime().pool).try_fold(Tally::default(), merge))?;
        let mut summary = Summary { bad_values: self.fields.bad_values.by_field(), ..Summary::default() };
        for (side, alone) in self.fields.sides.iter().zip(&tally.only_in) {
            side.table.report(&mut summary)?;
            let input = summary.inputs.last_mut().filter(|input| input.read == tally.pairs + alone.count);
            let input = input.ok_or_else(|| Error::internal("the records read are not those compared"))?;
            (input.paired, input.unpaired) = (Some(tally.pairs), Some(alone.count));
        }
        let agree = tally.agrees(values_only);
        if !agree {
            summary.status = DIFFERENT;
        }
        let report = tally.report(agree);
        summary.comparison = Some(tally);
        Ok((report, summary))
    }
}
