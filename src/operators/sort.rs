//! The stable sort: the join's kernel with one side. It holds its whole input.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use futures::TryStreamExt;
use ironjoin_kernel::{Ranges, Rows, Run};

use super::{batch_of, exactly, keyed_rows, no_rows};
use crate::engine::{Operator, Runtime, Task, Work};
use crate::error::Result;

const STAGE: &str = "sorting";

pub(crate) struct Sort {
    pub schema: SchemaRef,
    pub keys: String,
}

/// Reads a whole input into sorted runs, with empty rows of the same shape.
pub(super) async fn runs_of(
    input: Work<RecordBatch>,
    schema: &SchemaRef,
    runtime: &Runtime,
) -> Result<(Rows, Vec<Run>)> {
    let runs = input.map(|batch| Ok(Run::sort(&keyed_rows(&batch)?)?)).run(&runtime.pool);
    Ok((no_rows(schema)?, runs.try_collect().await?))
}

impl Operator for Sort {
    fn name(&self) -> &'static str {
        "RangeSortExec"
    }

    fn detail(&self) -> String {
        self.keys.clone()
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn start(
        self: Arc<Self>,
        inputs: Vec<Work<RecordBatch>>,
        runtime: Arc<Runtime>,
    ) -> Result<Work<RecordBatch>> {
        let [input] = exactly(inputs)?;
        Ok(Work::after(async move {
            let side = runs_of(input, &self.schema, &runtime).await?;
            let (words, size) = (side.0.keys().words(), runtime.sizes.range);
            let ranges = Arc::new(runtime.pool.spawn(move || Ok(Ranges::cut([side], words, size)?)).await?);
            runtime.progress.begin(STAGE, Some(ranges.count() as u64));
            Ok(Work::from_tasks((0..ranges.count()).map(move |range| {
                let (ranges, schema, progress) = (ranges.clone(), self.schema(), runtime.progress.clone());
                Task::of(move || {
                    let (keys, mut columns) = ranges.sorted(range)?.into_parts();
                    let rows = keys.len();
                    columns.insert(0, keys.into_array()?);
                    progress.advance(STAGE, 1);
                    batch_of(&schema, columns, rows)
                })
            })))
        }))
    }
}
