//! Moving rows: by number, and by whole stretches. Fixed-width columns have loops of their own, since
//! they carry nearly all the bytes of a sort job; other types go through Arrow's kernels.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, FixedSizeBinaryArray, UInt32Array, new_null_array};
use arrow_buffer::{Buffer, NullBuffer};

use crate::Error;

/// The rows at `rows`. A null index gives a null, and must still be a valid row number unless the
/// column is empty.
pub(crate) fn take(column: &ArrayRef, rows: &UInt32Array) -> Result<ArrayRef, Error> {
    if column.is_empty() {
        return Ok(new_null_array(column.data_type(), rows.len()));
    }
    match plain_fixed(column) {
        Some(fixed) => {
            let bytes = take_bytes(fixed.value_data(), fixed.value_length() as usize, rows.values());
            fixed_array(fixed, bytes, rows.nulls().cloned())
        }
        None => Ok(arrow_select::take::take(column, rows, None)?),
    }
}

pub(crate) fn concat(like: &ArrayRef, parts: &[(&ArrayRef, Range<usize>)]) -> Result<ArrayRef, Error> {
    let fixed: Option<Vec<_>> = parts.iter().map(|(part, _)| plain_fixed(part)).collect();
    if let (Some(like), Some(fixed)) = (plain_fixed(like), fixed) {
        let stretches = fixed.iter().zip(parts).map(|(part, (_, rows))| (part.value_data(), rows.clone()));
        return fixed_array(like, concat_bytes(like.value_length() as usize, stretches), None);
    }
    let mut slices: Vec<_> = parts.iter().map(|(part, rows)| part.slice(rows.start, rows.len())).collect();
    slices.push(like.slice(0, 0));
    Ok(arrow_select::concat::concat(&slices.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
}

fn plain_fixed(column: &ArrayRef) -> Option<&FixedSizeBinaryArray> {
    column.as_fixed_size_binary_opt().filter(|fixed| fixed.value_length() > 0 && fixed.null_count() == 0)
}

fn fixed_array(
    like: &FixedSizeBinaryArray,
    bytes: Buffer,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef, Error> {
    Ok(Arc::new(FixedSizeBinaryArray::try_new(like.value_length(), bytes, nulls)?))
}

pub(crate) fn concat_bytes<'a>(
    width: usize,
    stretches: impl Iterator<Item = (&'a [u8], Range<usize>)> + Clone,
) -> Buffer {
    let mut bytes = Vec::with_capacity(stretches.clone().map(|(_, rows)| rows.len() * width).sum());
    for (data, rows) in stretches {
        bytes.extend_from_slice(&data[rows.start * width..rows.end * width]);
    }
    Buffer::from_vec(bytes)
}

pub(crate) fn take_bytes(data: &[u8], width: usize, rows: &[u32]) -> Buffer {
    Buffer::from_vec(match width {
        1..=8 => take_in_blocks::<8>(data, width, rows),
        9..=16 => take_in_blocks::<16>(data, width, rows),
        17..=32 => take_in_blocks::<32>(data, width, rows),
        33..=48 => take_in_blocks::<48>(data, width, rows),
        49..=64 => take_in_blocks::<64>(data, width, rows),
        65..=96 => take_in_blocks::<96>(data, width, rows),
        97..=128 => take_in_blocks::<128>(data, width, rows),
        _ => take_in_blocks::<0>(data, width, rows),
    })
}

/// Copies `BLOCK` bytes for each row and then drops the excess, because a copy of constant length is a
/// few instructions and one of unknown length is a call.
fn take_in_blocks<const BLOCK: usize>(data: &[u8], width: usize, rows: &[u32]) -> Vec<u8> {
    let mut taken = Vec::with_capacity(rows.len() * width + BLOCK);
    for (done, &row) in rows.iter().enumerate() {
        let from = &data[row as usize * width..];
        match from.first_chunk::<BLOCK>() {
            Some(block) if BLOCK > 0 => taken.extend_from_slice(block),
            _ => taken.extend_from_slice(&from[..width]),
        }
        taken.truncate((done + 1) * width);
    }
    taken
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_rows_of_every_width_up_to_the_last_byte() {
        for width in 1..140 {
            let data: Vec<u8> = (0..width * 5).map(|at| (at % 251) as u8).collect();
            let rows = [4, 0, 4, 2, 3];
            let expected: Vec<u8> =
                rows.iter().flat_map(|&row| &data[row as usize * width..][..width]).copied().collect();
            assert_eq!(take_bytes(&data, width, &rows).as_slice(), expected, "width {width}");
        }
    }
}
