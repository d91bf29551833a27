//! The join of inputs that come in key order. It holds a few batches of each, and the rows of one key.
//! Its output is that of the range join.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::physical_plan::metrics::Count;
use futures::{TryStreamExt, stream};
use ironjoin_kernel::{Step, StreamMerge};

use super::{Join, exactly, keyed_rows, no_rows};
use crate::engine::{Operator, Runtime, Task, Work};
use crate::error::{Error, Result};

/// Makes the error for a row whose key is out of order.
pub(crate) type OrderCheck = Box<dyn Fn(&RecordBatch, usize) -> Error + Send + Sync>;

pub(crate) struct StreamJoin {
    pub join: Arc<Join>,
    /// A side with no check is merged as it comes, in order or not.
    pub checks: [Option<OrderCheck>; 2],
}

impl StreamJoin {
    fn feed(&self, merge: &mut StreamMerge, side: usize, batch: Option<RecordBatch>) -> Result<()> {
        let Some(batch) = batch else { return Ok(merge.end(side)?) };
        merge.add(side, &keyed_rows(&batch)?).map_err(|error| match (error, &self.checks[side]) {
            (ironjoin_kernel::Error::OutOfOrder { row }, Some(check)) => check(&batch, row),
            (other, _) => other.into(),
        })
    }
}

impl Operator for StreamJoin {
    fn name(&self) -> &'static str {
        "StreamJoinExec"
    }

    fn detail(&self) -> String {
        self.join.detail()
    }

    fn schema(&self) -> SchemaRef {
        self.join.schema.clone()
    }

    fn counters(&self) -> Vec<(&'static str, Count)> {
        self.join.counters()
    }

    fn start(
        self: Arc<Self>,
        inputs: Vec<Work<RecordBatch>>,
        runtime: Arc<Runtime>,
    ) -> Result<Work<RecordBatch>> {
        let inputs = exactly::<2, _>(inputs)?.map(|input| input.run(&runtime.pool));
        let side =
            |side: usize| Ok::<_, Error>((no_rows(&self.join.inputs[side])?, self.checks[side].is_some()));
        let merge = StreamMerge::new([side(0)?, side(1)?], self.join.rule)?;
        let batch_bytes = runtime.sizes.batch;
        // Only the walk over the keys is serial. Moving the rows is left to the tasks.
        Ok(Work::new(stream::try_unfold(
            (self, merge, inputs),
            move |(this, mut merge, mut inputs)| async move {
                loop {
                    match merge.step() {
                        Step::Needs(side) => this.feed(&mut merge, side, inputs[side].try_next().await?)?,
                        Step::Merged(merged) => {
                            let join = this.join.clone();
                            let task = Task::new(move |emit| join.emit(*merged, batch_bytes, emit));
                            return Ok(Some((task, (this, merge, inputs))));
                        }
                        Step::Done => return Ok(None),
                    }
                }
            },
        )))
    }
}
