//! The operators that every source language plans onto.
//!
//! The inputs of a sort or a join have the normalised key as their first column.

mod concat;
mod decode;
mod groups;
mod join;
mod limit;
mod lookup_join;
mod map;
mod select;
mod sort;
mod sorter;
mod stream_join;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::SchemaRef;
use ironjoin_kernel::Rows;

pub(crate) use self::concat::Concat;
pub(crate) use self::decode::{BadValues, ColumnGroup, Decode, Presence};
pub(crate) use self::groups::{Reduce, WholeGroups};
pub(crate) use self::join::{Join, JoinCounts, RangeJoin};
pub(crate) use self::limit::Limit;
pub(crate) use self::lookup_join::LookupJoin;
pub(crate) use self::map::Map;
pub(crate) use self::select::{Select, SelectCounts};
pub(crate) use self::sort::Sort;
pub(crate) use self::stream_join::{OrderCheck, StreamJoin};
use crate::error::{Error, Result};

pub(crate) fn exactly<const N: usize, T>(inputs: Vec<T>) -> Result<[T; N]> {
    inputs.try_into().map_err(|_| Error::internal("an operator has the wrong number of inputs"))
}

fn keyed_rows(batch: &RecordBatch) -> Result<Rows> {
    Ok(Rows::from_columns(batch.columns())?)
}

fn keyed_batch(schema: &SchemaRef, rows: Rows) -> Result<RecordBatch> {
    let count = rows.len();
    batch_of(schema, rows.into_columns()?, count)
}

fn no_rows(schema: &SchemaRef) -> Result<Rows> {
    keyed_rows(&RecordBatch::new_empty(schema.clone()))
}

/// `rows` matters when there are no columns.
pub(crate) fn batch_of(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &options)?)
}

pub(crate) fn filtered(batch: &RecordBatch, keep: &BooleanBuffer) -> Result<RecordBatch> {
    filtered_as(&batch.schema(), batch, keep)
}

/// The same, with records cut to their length in `schema`.
fn filtered_as(schema: &SchemaRef, batch: &RecordBatch, keep: &BooleanBuffer) -> Result<RecordBatch> {
    let types: Vec<_> = schema.fields().iter().map(|field| field.data_type()).collect();
    batch_of(schema, ironjoin_kernel::filter_as(batch.columns(), keep, &types)?, keep.count_set_bits())
}
