//! SQL's keys for joins and groups, normalised: equal where SQL finds them equal, and in SQL's order.
//!
//! ```text
//! number   | marker | two's complement, top bit flipped |
//! text     | marker | UTF-8, padded with zeros | length |
//! ```
//!
//! The marker places nulls. Where a null matches nothing, the two sides mark it differently.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryArray, FixedSizeBinaryArray, RecordBatch};
use arrow::compute::{SortOptions, cast};
use arrow::datatypes::{ArrowNativeType, DataType};
use datafusion::physical_expr::expressions::{CastExpr, Column};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};

use crate::engine::OperatorExec;
use crate::error::{Error, Result};

/// Beyond this, the keys would be mostly padding.
const LONGEST_TEXT: usize = 254;
const PRESENT: u8 = 2;
/// Short text is moved in blocks of this many bytes, whatever its length.
const BLOCK: usize = 16;

pub(super) type Plan = Arc<dyn ExecutionPlan>;

#[derive(Clone, Debug)]
pub(super) struct KeyColumn {
    pub sides: [Arc<dyn PhysicalExpr>; 2],
    pub options: SortOptions,
    /// Without the marker.
    pub width: usize,
}

/// The bytes for keys of this type, if it can be one. `value_bytes` is the most that a value needs.
pub(super) fn width_of(data_type: &DataType, value_bytes: Option<usize>) -> Option<usize> {
    use DataType::*;
    let own = match data_type {
        Utf8 | LargeUtf8 | Utf8View => {
            return value_bytes.filter(|&bytes| bytes <= LONGEST_TEXT).map(|bytes| bytes + 1);
        }
        FixedSizeBinary(length) => {
            return usize::try_from(*length).ok().filter(|&length| length <= LONGEST_TEXT).map(|n| n + 1);
        }
        Boolean => 1,
        UInt8 | UInt16 | UInt32 | UInt64 => data_type.primitive_width()? + 1,
        Int8 | Int16 | Int32 | Int64 | Decimal128(..) | Date32 | Date64 | Time32(_) | Time64(_)
        | Timestamp(..) => data_type.primitive_width()?,
        _ => return None,
    };
    Some(value_bytes.map_or(own, |bytes| bytes.min(own)))
}

pub(super) fn index_of(expression: &Arc<dyn PhysicalExpr>) -> Option<usize> {
    expression.downcast_ref::<Column>().map(Column::index)
}

/// The most bytes that the values of a column need, where it comes unchanged from one of our operators.
pub(super) fn value_bytes(plan: &Plan, expression: &Arc<dyn PhysicalExpr>) -> Option<usize> {
    if let Some(cast) = expression.downcast_ref::<CastExpr>() {
        let (from, to) = (cast.expr().data_type(&plan.schema()).ok()?, cast.cast_type());
        let is_whole = from.is_integer() && (to.is_integer() || matches!(to, DataType::Decimal128(_, 0)));
        return value_bytes(plan, cast.expr()).filter(|_| is_whole || (from.is_string() && to.is_string()));
    }
    let index = index_of(expression)?;
    if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
        return value_bytes(projection.input(), &projection.expr()[index].expr);
    }
    if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        return value_bytes(
            filter.input(),
            &column(filter.input(), filter.projection().as_ref().map_or(index, |kept| kept[index])),
        );
    }
    *plan.downcast_ref::<OperatorExec>()?.estimate().value_bytes.get(index)?
}

pub(super) fn column(plan: &Plan, index: usize) -> Arc<dyn PhysicalExpr> {
    Arc::new(Column::new(plan.schema().field(index).name(), index))
}

pub(super) fn words(columns: &[KeyColumn]) -> usize {
    columns.iter().map(|column| column.width + 1).sum::<usize>().div_ceil(8)
}

pub(super) fn keys(
    columns: &[KeyColumn],
    side: usize,
    nulls_match: bool,
    batch: &RecordBatch,
) -> Result<ArrayRef> {
    let (stride, mut at) = (words(columns) * 8, 0);
    let size = batch.num_rows() * stride;
    // Even with no rows, each column has a place to start at.
    let mut keys = vec![0; size.max(stride) + BLOCK];
    for KeyColumn { sides, options, width } in columns {
        let values = sides[side].evaluate(batch)?.into_array(batch.num_rows())?;
        let place = at..at + 1 + width;
        if values.data_type().is_string() || values.data_type().is_binary() {
            write_text(cast(&values, &DataType::Binary)?.as_binary(), &mut keys[at..], stride, *width)?;
        } else {
            write(&values, keys[..size].chunks_exact_mut(stride).map(|key| &mut key[place.clone()]), *width)?;
        }
        if options.descending {
            let bytes = keys[..size].chunks_exact_mut(stride).flat_map(|key| &mut key[at + 1..place.end]);
            bytes.for_each(|byte| *byte = !*byte);
        }
        let marker =
            if options.nulls_first { 0 } else { PRESENT + 1 } + if nulls_match { 0 } else { side as u8 };
        for row in
            values.logical_nulls().iter().flat_map(|nulls| (!nulls.inner()).set_indices().collect::<Vec<_>>())
        {
            keys[row * stride..][place.clone()].fill(0);
            keys[row * stride + at] = marker;
        }
        at = place.end;
    }
    keys.truncate(size);
    Ok(Arc::new(FixedSizeBinaryArray::try_new(stride as i32, keys.into(), None)?))
}

/// `keys` starts at this column's place in the first key, and has a block to spare behind the last.
fn write_text(values: &BinaryArray, keys: &mut [u8], stride: usize, width: usize) -> Result<()> {
    let masks: [u128; BLOCK] = std::array::from_fn(|length| (1 << (8 * length)) - 1);
    let (data, last) = (values.value_data(), 1u128.unbounded_shl(8 * width as u32));
    for (row, ends) in values.value_offsets().windows(2).enumerate() {
        let (start, length, slot) =
            (ends[0] as usize, (ends[1] - ends[0]) as usize, &mut keys[row * stride..]);
        if length >= width {
            // What lies under a null can be of any length.
            if values.is_valid(row) {
                return Err(Error::internal("a key is longer than its field"));
            }
        } else if let (..BLOCK, Some(text), Some(block)) =
            (width, data[start..].first_chunk(), slot.first_chunk_mut::<BLOCK>())
        {
            let text = u128::from_le_bytes(*text) & masks[length % BLOCK];
            let key = u128::from(PRESENT) | text << 8 | (last * length as u128);
            *block = (u128::from_le_bytes(*block) | key).to_le_bytes();
        } else {
            slot[1..][..length].copy_from_slice(&data[start..][..length]);
            (slot[0], slot[width]) = (PRESENT, length as u8);
        }
    }
    Ok(())
}

fn write<'a>(values: &ArrayRef, slots: impl Iterator<Item = &'a mut [u8]>, width: usize) -> Result<()> {
    let kind = values.data_type();
    match kind.primitive_width() {
        Some(4) if !kind.is_unsigned_integer() => numbers::<i32>(values, slots, width),
        Some(8) if !kind.is_unsigned_integer() => numbers::<i64>(values, slots, width),
        Some(16) => numbers::<i128>(values, slots, width),
        _ if kind == &DataType::UInt64 => numbers::<u64>(values, slots, width),
        _ => numbers::<i64>(&cast(values, &DataType::Int64)?, slots, width),
    }
    Ok(())
}

fn numbers<'a, T: ArrowNativeType + Into<i128>>(
    values: &ArrayRef,
    slots: impl Iterator<Item = &'a mut [u8]>,
    width: usize,
) {
    let data = values.to_data();
    let rows = slots.zip(data.buffer::<T>(0).iter().map(|&value| value.into()));
    let (sign, unused) = (1u128 << 127, 128 - 8 * width);
    if let 3..8 = width {
        // The usual key, in two stores of constant size.
        for (slot, value) in rows {
            let marked = u64::from(PRESENT) << (8 * width)
                | ((value as u64) << (unused - 64) ^ 1 << 63) >> (unused - 64);
            slot[..4].copy_from_slice(&((marked >> (8 * (width - 3))) as u32).to_be_bytes());
            slot[width - 3..][..4].copy_from_slice(&(marked as u32).to_be_bytes());
        }
        return;
    }
    for (slot, value) in rows {
        slot[0] = PRESENT;
        slot[1..].copy_from_slice(&((value as u128) << unused ^ sign).to_be_bytes()[..width]);
    }
}
