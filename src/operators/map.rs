//! Operators that take a batch and give a batch.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use futures::StreamExt;

use super::{batch_of, exactly, filtered_as};
use crate::engine::{Counter, Estimate, Growth, Operator, Runtime, Spread, Stepped, Work};
use crate::error::{Error, Result};

/// Sees every batch, in order, and may remember earlier ones.
pub(crate) type Sequential = Box<dyn FnMut(RecordBatch) -> Result<RecordBatch> + Send>;

enum Body {
    Parallel(Arc<dyn Fn(RecordBatch) -> Result<Stepped> + Send + Sync>),
    /// Makes a fresh step for each run.
    InOrder(Box<dyn Fn() -> Sequential + Send + Sync>),
}

pub(crate) struct Map {
    name: &'static str,
    detail: String,
    schema: SchemaRef,
    body: Body,
    estimate: Estimate,
    growth: Option<Growth>,
}

/// The bytes that each row takes in the columns of a fixed width.
fn row_bytes(schema: &Schema) -> usize {
    let width = |kind: &DataType| match *kind {
        DataType::FixedSizeBinary(width) => width as usize,
        _ => kind.primitive_width().unwrap_or(0),
    };
    schema.fields().iter().map(|field| width(field.data_type())).sum()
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
        let body = Body::Parallel(Arc::new(move |batch| {
            Ok(batch_of(&made, columns(&batch)?, batch.num_rows())?.into())
        }));
        let growth = Some(Growth::per_row(row_bytes(&schema)));
        Self { name, detail, schema, body, estimate: Estimate::default(), growth }
    }

    /// Makes new columns for some of the rows.
    pub fn of_batches(
        name: &'static str,
        detail: String,
        schema: SchemaRef,
        step: impl Fn(RecordBatch) -> Result<Stepped> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name,
            detail,
            schema,
            body: Body::Parallel(Arc::new(step)),
            estimate: Estimate::default(),
            growth: None,
        }
    }

    /// Records may be shorter in `schema` than in the input, and are then cut.
    pub fn filter(
        detail: String,
        schema: SchemaRef,
        dropped: Counter,
        keep: impl Fn(&RecordBatch) -> Result<BooleanBuffer> + Send + Sync + 'static,
    ) -> Self {
        let made = schema.clone();
        let body = Body::Parallel(Arc::new(move |batch| {
            let keep = keep(&batch)?;
            let kept = filtered_as(&made, &batch, &keep)?;
            dropped.add(batch.num_rows() - kept.num_rows());
            Ok(Stepped { batch: kept, kept: Some(keep) })
        }));
        Self { name: "SelectExec", detail, schema, body, estimate: Estimate::default(), growth: None }
    }

    pub fn estimated(self, estimate: Estimate) -> Self {
        Self { estimate, ..self }
    }

    /// Its batches may be cut anywhere, so that they stay small when they have grown.
    pub fn growing(self, growth: Growth) -> Self {
        Self { growth: Some(growth), ..self }
    }

    pub fn in_order(
        name: &'static str,
        detail: String,
        schema: SchemaRef,
        start: impl Fn() -> Sequential + Send + Sync + 'static,
    ) -> Self {
        Self {
            name,
            detail,
            schema,
            body: Body::InOrder(Box::new(start)),
            estimate: Estimate::default(),
            growth: None,
        }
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

    fn spread(&self) -> Spread<'_> {
        if let Body::Parallel(_) = self.body { Spread::ByRow } else { Spread::InOrder }
    }

    fn growth(&self) -> Option<Growth> {
        self.growth
    }

    fn step(&self, batch: RecordBatch) -> Result<Stepped> {
        match &self.body {
            Body::Parallel(step) => step(batch),
            Body::InOrder(_) => Err(Error::internal("a step needs its rows in order")),
        }
    }

    fn start(
        self: Arc<Self>,
        inputs: Vec<Work<RecordBatch>>,
        runtime: Arc<Runtime>,
    ) -> Result<Work<RecordBatch>> {
        let [mut input] = exactly(inputs)?;
        if let Some(growth) = self.growth {
            input = input.in_pieces(growth, &runtime.pool);
        }
        Ok(match &self.body {
            Body::Parallel(step) => {
                let step = step.clone();
                input.map(move |batch| Ok(step(batch)?.batch))
            }
            Body::InOrder(start) => {
                let mut step = start();
                Work::ready(input.run(&runtime.pool).map(move |batch| step(batch?)))
            }
        })
    }
}
