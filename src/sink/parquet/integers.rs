//! Columns that Parquet stores as 32- or 64-bit integers: whole numbers, short decimals, dates and times.

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{ArrowNativeType, DataType};
use parquet::basic::Encoding;
use parquet::errors::Result;
use parquet::file::statistics::{Statistics, ValueStatistics};

use super::bits;
use super::dictionary::Dictionary;
use super::pages::{Pages, valid_ranges};

const MOST_DISTINCT: usize = 8 << 10;

pub(super) fn fits(data_type: &DataType) -> bool {
    use DataType::*;
    matches!(data_type, Int32 | Int64 | Date32 | Time64(_) | Timestamp(..) | Decimal128(..=18, _))
}

/// `narrow` says that the column is stored in 32 bits.
pub(super) fn encode(arrays: &[&ArrayRef], narrow: bool, pages: &mut Pages) -> Result<Statistics> {
    let mut values = Vec::with_capacity(pages.value_count());
    for array in arrays {
        match array.data_type().primitive_width() {
            Some(4) => widen::<i32>(array, &mut values, i64::from),
            Some(8) => widen::<i64>(array, &mut values, i64::from),
            _ => widen::<i128>(array, &mut values, |value| value as i64),
        }
    }
    let bounds =
        values.iter().fold((i64::MAX, i64::MIN), |(min, max), &value| (min.min(value), max.max(value)));
    match dictionary_of(&values) {
        Some(Dictionary { values: entries, indices, .. }) => {
            let size = if narrow { 4 } else { 8 };
            let plain: Vec<u8> =
                entries.iter().flat_map(|entry| entry.to_le_bytes().into_iter().take(size)).collect();
            pages.write_dictionary(&plain, entries.len(), &indices)?;
        }
        None => pages.write_values(Encoding::DELTA_BINARY_PACKED, 8, |range, page| {
            bits::deltas(&values[range], narrow, page)
        })?,
    }
    let (min, max) = (!values.is_empty()).then_some(bounds).unzip();
    let (nulls, narrowed) = (Some(pages.null_count()), |bound: Option<i64>| bound.map(|bound| bound as i32));
    Ok(match narrow {
        true => ValueStatistics::new(narrowed(min), narrowed(max), None, nulls, false).into(),
        false => ValueStatistics::new(min, max, None, nulls, false).into(),
    })
}

fn widen<T: ArrowNativeType>(array: &ArrayRef, values: &mut Vec<i64>, convert: impl Fn(T) -> i64) {
    let data = array.to_data();
    for range in valid_ranges(array) {
        values.extend(data.buffer::<T>(0)[range].iter().map(|&value| convert(value)));
    }
}

/// A dictionary, where it takes clearly fewer bits than differences would. It is slower to build.
fn dictionary_of(values: &[i64]) -> Option<Dictionary<i64>> {
    let steps = values.windows(2).take(1024).map(|pair| pair[0].abs_diff(pair[1]));
    let delta_bits = bits::width_of(steps.max()?) + 1;
    let most = (1usize << delta_bits.checked_sub(4)?.min(20)).min(MOST_DISTINCT).min(values.len() / 4);
    let mut dictionary = Dictionary::new(values.len(), most);
    (dictionary.add(values.len(), |row| values[row]) && dictionary.finish()).then_some(dictionary)
}
