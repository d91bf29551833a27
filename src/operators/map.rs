//! Operators that take a batch and give a batch.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::physical_plan::metrics::Count;
use futures::StreamExt;

use super::{batch_of, exactly, filtered};
use crate::engine::{Estimate, Operator, Runtime, Work};
use crate::error::Result;

/// Sees every batch, in order, and may remember earlier ones.
pub(crate) type Sequential = Box<dyn FnMut(RecordBatch) -> Result<RecordBatch> + Send>;

enum Body {
    Parallel(Arc<dyn Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync>),
    /// Makes a fresh step for each run.
    InOrder(Box<dyn Fn() -> Sequential + Send + Sync>),
}

pub(crate) struct Map {
    name: &'static str,
    detail: String,
    schema: SchemaRef,
    body: Body,
    estimate: Estimate,
}

impl Map {
    /// Makes new columns for the same rows.
    pub fn new(
        name: &'static str,
        detail: String,
        fields: Vec<Field>,
        columns: impl Fn(&RecordBatch) -> Result<Vec<ArrayRef>> + Send + Sync + 'static,
    ) -> Self {
        let schema = Arc::new(Schema::new(fields));
        let made = schema.clone();
        let body = Body::Parallel(Arc::new(move |batch| batch_of(&made, columns(&batch)?, batch.num_rows())));
        Self { name, detail, schema, body, estimate: Estimate::default() }
    }

    /// Makes a batch of any size.
    pub fn of_batches(
        name: &'static str,
        detail: String,
        schema: SchemaRef,
        step: impl Fn(RecordBatch) -> Result<RecordBatch> + Send + Sync + 'static,
    ) -> Self {
        Self { name, detail, schema, body: Body::Parallel(Arc::new(step)), estimate: Estimate::default() }
    }

    pub fn filter(
        detail: String,
        schema: SchemaRef,
        dropped: Count,
        keep: impl Fn(&RecordBatch) -> Result<BooleanBuffer> + Send + Sync + 'static,
    ) -> Self {
        let body = Body::Parallel(Arc::new(move |batch| {
            let kept = filtered(&batch, &keep(&batch)?)?;
            dropped.add(batch.num_rows() - kept.num_rows());
            Ok(kept)
        }));
        Self { name: "SelectExec", detail, schema, body, estimate: Estimate::default() }
    }

    pub fn estimated(self, estimate: Estimate) -> Self {
        Self { estimate, ..self }
    }

    pub fn in_order(
        name: &'static str,
        detail: String,
        schema: SchemaRef,
        start: impl Fn() -> Sequential + Send + Sync + 'static,
    ) -> Self {
        Self { name, detail, schema, body: Body::InOrder(Box::new(start)), estimate: Estimate::default() }
    }
}

impl Operator for Map {
    fn name(&self) -> &'static str {
        self.name
    }

    fn detail(&self) -> String {
        self.detail.clone()
    }

    fn estimate(&self) -> Estimate {
        self.estimate.clone()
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
        Ok(match &self.body {
            Body::Parallel(step) => {
                let step = step.clone();
                input.map(move |batch| step(batch))
            }
            Body::InOrder(start) => {
                let mut step = start();
                Work::ready(input.run(&runtime.pool).map(move |batch| step(batch?)))
            }
        })
    }
}
