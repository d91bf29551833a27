//! SUM, DUPKEYS, SELECT and SPLICE, as steps of a task.

use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::buffer::BooleanBuffer;
use datafusion::logical_expr::LogicalPlan;
use ironjoin_edit::{KeyState, Reducer, Reduction, records_of};
use ironjoin_syntax::control::{Duplicates, Sourced};

use super::flow::{Flow, Planner, Stream, without_key};
use super::report::TaskCounts;
use crate::engine::{Stepped, plan, schema_of};
use crate::error::Result;
use crate::operators::{Map, Reduce, WholeGroups, batch_of, filtered};

pub(super) struct Summing {
    reducer: Reducer,
    stream: Stream,
    counts: TaskCounts,
}

impl Summing {
    /// Takes a batch of [`WholeGroups`]. Gives the rows without keys, the survivors, and which those were.
    pub fn apply(&self, keyed: &RecordBatch) -> Result<(RecordBatch, RecordBatch, BooleanBuffer)> {
        let batch = self.unkeyed(keyed)?;
        let survives = keyed.column(keyed.num_columns() - 1).as_boolean();
        let reduced = if survives.null_count() == 0 {
            Reduction { keep: survives.values().clone(), records: None, overflows: 0 }
        } else {
            let reduced = self.reducer.run(&records_of(keyed.column(0))?, &records_of(batch.column(0))?);
            reduced.map_err(|fault| self.stream.error("SUM", &fault, &batch))?
        };
        let kept = filtered(&batch, &reduced.keep)?;
        self.counts.overflows.add(reduced.overflows);
        self.counts.summed.add(batch.num_rows() - kept.num_rows());
        let kept = reduced.records.map_or(Ok(kept.clone()), |records| self.stream.batch(records, &kept))?;
        Ok((batch, kept, reduced.keep))
    }

    fn unkeyed(&self, keyed: &RecordBatch) -> Result<RecordBatch> {
        let columns = &keyed.columns()[1..=self.stream.schema.fields().len()];
        batch_of(&self.stream.schema, columns.to_vec(), keyed.num_rows())
    }
}

impl Reduce for Summing {
    fn decisive_count(&self) -> u64 {
        self.reducer.decisive_count()
    }

    fn run_part(&self, keyed: &RecordBatch, total: usize, state: &mut KeyState) -> Result<Reduction> {
        let batch = self.unkeyed(keyed)?;
        let reduced = self.reducer.run_part(&records_of(batch.column(0))?, total, state);
        let reduced = reduced.map_err(|fault| self.stream.error("SUM", &fault, &batch))?;
        self.counts.overflows.add(reduced.overflows);
        Ok(reduced)
    }
}

impl<'a> Planner<'a> {
    /// The plan of the groups, what reduces them, and the survivors' stream.
    pub fn summing(
        self,
        duplicates: &'a Sourced<Duplicates>,
        flow: Flow,
    ) -> Result<(LogicalPlan, Arc<Summing>, Stream)> {
        let mut stream = flow.stream;
        let context = self.context(&duplicates.source, stream.shape);
        let reducer = Reducer::compile(duplicates, &context, stream.shape, self.task.options.printable_sums)?;
        if !duplicates.fields.is_empty() {
            stream.lineage = stream.lineage.changed_in_place();
        }
        let summing = Arc::new(Summing { reducer, stream: stream.clone(), counts: self.counts.clone() });
        let groups = plan(WholeGroups::new(schema_of(&flow.plan), summing.clone()), [flow.plan])?;
        Ok((groups, summing, stream))
    }

    /// SUM, if there is one, on sorted rows. Their keys are dropped.
    pub fn sum(self, flow: Flow) -> Result<Flow> {
        let schema = flow.stream.schema.clone();
        let Some(duplicates) = &self.task.duplicates else { return without_key(flow) };
        let (groups, summing, stream) = self.summing(duplicates, flow)?;
        let detail = crate::text::counted(duplicates.fields.len() as u64, "field");
        let map = Map::of_batches("SumExec", detail, schema, move |batch| {
            summing.apply(&batch).map(|(_, batch, kept)| Stepped { batch, kept: Some(kept) })
        });
        Ok(Flow { plan: plan(map, [groups])?, stream })
    }
}
