use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{Field, Schema, SchemaRef};

use super::{batch_of, exactly};
use crate::engine::{Operator, Runtime, Work};
use crate::error::Result;

type Columns = dyn Fn(&RecordBatch) -> Result<Vec<ArrayRef>> + Send + Sync;

/// Makes new columns for the same rows, a batch at a time and in any order.
pub(crate) struct Map {
    name: &'static str,
    detail: String,
    schema: SchemaRef,
    columns: Box<Columns>,
}

impl Map {
    pub fn new(
        name: &'static str,
        detail: String,
        fields: Vec<Field>,
        columns: impl Fn(&RecordBatch) -> Result<Vec<ArrayRef>> + Send + Sync + 'static,
    ) -> Self {
        Self { name, detail, schema: Arc::new(Schema::new(fields)), columns: Box::new(columns) }
    }
}

impl Operator for Map {
    fn name(&self) -> &'static str {
        self.name
    }

    fn detail(&self) -> String {
        self.detail.clone()
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn start(self: Arc<Self>, inputs: Vec<Work<RecordBatch>>, _: Arc<Runtime>) -> Result<Work<RecordBatch>> {
        let [input] = exactly(inputs)?;
        Ok(input.map(move |batch| batch_of(&self.schema, (self.columns)(&batch)?, batch.num_rows())))
    }
}
