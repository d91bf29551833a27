//! The range-partitioned sort-merge join.
//!
//! It assumes nothing about the order of its inputs, and holds both of them. Its output is the left
//! input's columns and then the right's, without the keys, in key order; an absent side is null.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use datafusion::physical_plan::metrics::Count;
use ironjoin_kernel::{JoinRule, Merged, Ranges};

use super::sort::runs_of;
use super::{batch_of, exactly};
use crate::engine::{Emit, Operator, Runtime, Task, Work};
use crate::error::Result;

const STAGE: &str = "joining";
/// Bounds what one task makes, so that a key with a huge m x n result streams.
const BATCHES_PER_TASK: u64 = 32;

#[derive(Clone, Debug, Default)]
pub(crate) struct JoinCounts {
    pub paired: [Count; 2],
    pub unpaired: [Count; 2],
}

impl JoinCounts {
    /// A side's paired and unpaired rows.
    pub fn of_side(&self, side: usize) -> [usize; 2] {
        [self.paired[side].value(), self.unpaired[side].value()]
    }
}

/// What the two ways of joining share.
pub(crate) struct Join {
    pub(super) inputs: [SchemaRef; 2],
    pub(super) rule: JoinRule,
    pub(super) schema: SchemaRef,
    counts: JoinCounts,
}

impl Join {
    pub fn new(inputs: [SchemaRef; 2], rule: JoinRule, counts: JoinCounts) -> Arc<Self> {
        let fields = [0, 1].into_iter().flat_map(|side| {
            let may_be_absent = rule.unpaired[1 - side];
            let carried = inputs[side].fields().iter().skip(1);
            carried
                .map(move |field| field.as_ref().clone().with_nullable(field.is_nullable() || may_be_absent))
        });
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        Arc::new(Self { inputs, rule, schema, counts })
    }

    pub(super) fn detail(&self) -> String {
        let kinds = [
            (self.rule.pairs, "pairs"),
            (self.rule.unpaired[0], "unpaired left"),
            (self.rule.unpaired[1], "unpaired right"),
        ];
        let kept: Vec<&str> = kinds.iter().filter(|(kept, _)| *kept).map(|(_, name)| *name).collect();
        format!("keep=[{}], key={} bytes", kept.join(", "), self.rule.matched_words * 8)
    }

    pub(super) fn counters(&self) -> Vec<(&'static str, Count)> {
        let JoinCounts { paired: [a, b], unpaired: [c, d] } = self.counts.clone();
        vec![("left_paired", a), ("right_paired", b), ("left_unpaired", c), ("right_unpaired", d)]
    }

    /// Counts a merge and emits its first rows. The rest, if there are many, become more work.
    pub(super) fn emit(
        self: Arc<Self>,
        merged: Merged,
        batch_bytes: usize,
        emit: Emit<RecordBatch>,
    ) -> Result<Option<Work<RecordBatch>>> {
        let tally = merged.tally();
        for side in 0..2 {
            self.counts.paired[side].add(tally.paired[side]);
            self.counts.unpaired[side].add(tally.unpaired[side]);
        }
        let batch_rows = (batch_bytes / merged.row_bytes().max(1)).max(1) as u64;
        let (task_rows, total) = (batch_rows * BATCHES_PER_TASK, merged.len());
        let emit_rows = Arc::new(move |rows: Range<u64>, emit: Emit<RecordBatch>| {
            rows.clone().step_by(batch_rows as usize).try_for_each(|start| {
                let end = rows.end.min(start + batch_rows);
                emit(batch_of(&self.schema, merged.batch(start..end)?, (end - start) as usize)?)
            })
        });
        emit_rows(0..total.min(task_rows), emit)?;
        let rest = (task_rows..total).step_by(task_rows as usize).map(move |start| {
            let emit_rows = emit_rows.clone();
            Task::new(move |emit| emit_rows(start..total.min(start + task_rows), emit).map(|()| None))
        });
        Ok((total > task_rows).then(|| Work::from_tasks(rest)))
    }
}

pub(crate) struct RangeJoin(pub Arc<Join>);

impl Operator for RangeJoin {
    fn name(&self) -> &'static str {
        "RangeJoinExec"
    }

    fn detail(&self) -> String {
        self.0.detail()
    }

    fn schema(&self) -> SchemaRef {
        self.0.schema.clone()
    }

    fn counters(&self) -> Vec<(&'static str, Count)> {
        self.0.counters()
    }

    fn start(
        self: Arc<Self>,
        inputs: Vec<Work<RecordBatch>>,
        runtime: Arc<Runtime>,
    ) -> Result<Work<RecordBatch>> {
        let ([left, right], join) = (exactly(inputs)?, self.0.clone());
        Ok(Work::after(async move {
            let left = runs_of(left, &join.inputs[0], &runtime).await?;
            let right = runs_of(right, &join.inputs[1], &runtime).await?;
            let (rule, sizes) = (join.rule, runtime.sizes);
            let cut = move || Ok(Ranges::cut([left, right], rule.matched_words, sizes.range)?);
            let ranges = Arc::new(runtime.pool.spawn(cut).await?);
            runtime.progress.begin(STAGE, Some(ranges.count() as u64));
            Ok(Work::from_tasks((0..ranges.count()).map(move |range| {
                let (ranges, join, progress) = (ranges.clone(), join.clone(), runtime.progress.clone());
                Task::new(move |emit| {
                    progress.advance(STAGE, 1);
                    join.emit(ranges.merge(range, rule)?, sizes.batch, emit)
                })
            })))
        }))
    }
}
