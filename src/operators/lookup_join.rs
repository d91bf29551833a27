//! The join for when no order is wanted and the left input fits in memory: a hash table of the left, which
//! the right streams past. If the left proves too large after all, the range join takes over.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::execution::memory_pool::MemoryReservation;
use futures::{StreamExt, TryStreamExt, stream};
use ironjoin_kernel::{Lookup, Probe};

use super::sorter::reserve;
use super::{Join, RangeJoin, batch_of, exactly, keyed_rows, no_rows};
use crate::engine::{Operator, Runtime, Task, Work};
use crate::error::Result;

const MOST_ROWS: usize = 32 << 10;

/// The rule must give nothing that depends on which left rows were found. If it gives no pairs, the
/// left input must be only keys.
pub(crate) struct LookupJoin(pub Arc<Join>);

struct Table {
    join: Arc<Join>,
    lookup: Lookup,
    _reserved: MemoryReservation,
}

impl Operator for LookupJoin {
    fn name(&self) -> &'static str {
        "LookupJoinExec"
    }

    fn detail(&self) -> String {
        self.0.detail()
    }

    fn schema(&self) -> SchemaRef {
        self.0.schema.clone()
    }

    fn start(
        self: Arc<Self>,
        inputs: Vec<Work<RecordBatch>>,
        runtime: Arc<Runtime>,
    ) -> Result<Work<RecordBatch>> {
        let ([left, right], join, reserved) =
            (exactly(inputs)?, self.0.clone(), reserve(self.name(), &runtime));
        Ok(Work::after(async move {
            let (mut left, mut batches, mut held) = (left.run(&runtime.pool), Vec::new(), Vec::new());
            while let Some(batch) = left.try_next().await? {
                let rows = keyed_rows(&batch)?;
                // The rows are copied once more, to lie together.
                let fits =
                    reserved.try_grow(2 * rows.memory_size() + rows.len() * Lookup::BYTES_PER_ROW).is_ok();
                batches.push(batch);
                held.push(rows);
                if !fits {
                    drop(reserved);
                    let left = Work::ready(stream::iter(batches).map(Ok).chain(left));
                    return Arc::new(RangeJoin(join)).start(vec![left, right], runtime);
                }
            }
            let empty = no_rows(&join.inputs[0])?;
            let lookup = runtime.pool.spawn(move || Ok(Lookup::build(&empty, &held)?)).await?;
            let table = Arc::new(Table { join, lookup, _reserved: reserved });
            Ok(right.flat_map(move |batch| Ok(table.clone().task(table.lookup.probe(keyed_rows(&batch)?)?))))
        }))
    }
}

impl Table {
    fn task(self: Arc<Self>, mut probe: Probe) -> Task<RecordBatch> {
        Task::new(move |emit| {
            let Join { rule, schema, .. } = self.join.as_ref();
            if !rule.pairs {
                let (columns, rows) = probe.select(rule.semi.is_some())?;
                return emit(batch_of(schema, columns, rows)?).map(|()| None);
            }
            let (columns, rows) = self.lookup.pairs(&mut probe, rule.unpaired[1], MOST_ROWS)?;
            emit(batch_of(schema, columns, rows)?)?;
            Ok((!probe.is_done()).then(|| Work::from_tasks(std::iter::once(self.clone().task(probe)))))
        })
    }
}
