//! SQL's join keys, normalised: equal where SQL finds them equal, and in SQL's order.
//!
//! ```text
//! number   | marker | two's complement, top bit flipped |
//! text     | marker | UTF-8, padded with zeros | length |
//! ```
//!
//! The marker places nulls. Where a null matches nothing, the two sides mark it differently.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::compute::{SortOptions, cast};
use arrow::datatypes::{ArrowNativeType, DataType};
use datafusion::physical_plan::PhysicalExpr;
use ironjoin_edit::FixedRecords;

use crate::error::{Error, Result};

/// Beyond this, the keys would be mostly padding.
const LONGEST_TEXT: usize = 254;
const PRESENT: u8 = 2;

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

pub(super) fn words(columns: &[KeyColumn]) -> usize {
    columns.iter().map(|column| column.width + 1).sum::<usize>().div_ceil(8)
}

pub(super) fn keys(
    columns: &[KeyColumn],
    side: usize,
    nulls_match: bool,
    batch: &RecordBatch,
) -> Result<ArrayRef> {
    let (mut keys, mut at) = (FixedRecords::new(batch.num_rows(), words(columns) * 8, 0), 0);
    for KeyColumn { sides, options, width } in columns {
        let (values, place) =
            (sides[side].evaluate(batch)?.into_array(batch.num_rows())?, at..at + 1 + width);
        write(&values, keys.rows_mut().map(|key| &mut key[place.clone()]), *width)?;
        if options.descending {
            keys.rows_mut().flat_map(|key| &mut key[at + 1..place.end]).for_each(|byte| *byte = !*byte);
        }
        let marker =
            if options.nulls_first { 0 } else { PRESENT + 1 } + if nulls_match { 0 } else { side as u8 };
        for row in
            values.logical_nulls().iter().flat_map(|nulls| (!nulls.inner()).set_indices().collect::<Vec<_>>())
        {
            keys.row_mut(row)[place.clone()].fill(0);
            keys.row_mut(row)[at] = marker;
        }
        at = place.end;
    }
    Ok(keys.finish()?)
}

fn write<'a>(values: &ArrayRef, slots: impl Iterator<Item = &'a mut [u8]>, width: usize) -> Result<()> {
    let kind = values.data_type();
    if kind.is_string() || kind.is_binary() {
        let values = cast(values, &DataType::Binary)?;
        for (slot, value) in slots.zip(values.as_binary::<i32>().iter().map(Option::unwrap_or_default)) {
            let room = slot[1..width]
                .get_mut(..value.len())
                .ok_or_else(|| Error::internal("a key is longer than its field"))?;
            room.copy_from_slice(value);
            (slot[0], slot[width]) = (PRESENT, value.len() as u8);
        }
        return Ok(());
    }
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
