use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;

use crate::engine::{Operator, Runtime, Work};
use crate::error::Result;

/// Inputs of one schema, one after another. DataFusion's union keeps no order.
pub(crate) struct Concat(pub SchemaRef);

impl Operator for Concat {
    fn name(&self) -> &'static str {
        "ConcatExec"
    }

    fn detail(&self) -> String {
        "in order".into()
    }

    fn schema(&self) -> SchemaRef {
        self.0.clone()
    }

    fn reads_inputs_in_turn(&self) -> bool {
        true
    }

    fn start(self: Arc<Self>, inputs: Vec<Work<RecordBatch>>, _: Arc<Runtime>) -> Result<Work<RecordBatch>> {
        Ok(Work::concat(inputs))
    }
}
