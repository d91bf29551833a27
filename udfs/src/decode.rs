//! Runs the scan's own decoders over a column of values, which may differ in length.

use std::collections::BTreeMap;

use arrow::array::{Array, ArrayRef, AsArray, new_empty_array, new_null_array};
use arrow::compute::{cast, interleave};
use arrow::datatypes::DataType;
use datafusion::error::Result;
use ironjoin_record::{CodePage, Column, DecodeOptions, FieldType, Invalid, RecordDecoder, Records};

use crate::function::Call;

/// Gives `work` the values of each length together, as records with the numbers of their rows. What it
/// makes of them is put back in order. It gives `None` for values that are all null.
pub(crate) fn by_length(
    call: &Call,
    result: &DataType,
    mut work: impl FnMut(Records, &[usize]) -> Result<Option<ArrayRef>>,
) -> Result<ArrayRef> {
    let mut groups: BTreeMap<usize, (Vec<usize>, Vec<u8>)> = BTreeMap::new();
    let mut places = vec![(0, 0); call.values.len()];
    let texts = call.values.as_string_opt::<i32>();
    let values = (0..places.len()).filter(|&row| call.values.is_valid(row));
    for (row, value) in values
        .filter_map(|row| Some((row, call.bytes(row).or(texts.map(|texts| texts.value(row).as_bytes()))?)))
    {
        let (rows, data) = groups.entry(value.len()).or_default();
        rows.push(row);
        data.extend_from_slice(value);
    }
    let mut made = vec![new_null_array(result, 1)];
    for (&length, (rows, data)) in &groups {
        let Some(array) = work(Records::Fixed { data, length }, rows)? else { continue };
        let array = cast(&array, result)?;
        if rows.len() == places.len() {
            return Ok(array);
        }
        rows.iter().enumerate().for_each(|(at, &row)| places[row] = (made.len(), at));
        made.push(array);
    }
    match places.is_empty() {
        true => Ok(new_empty_array(result)),
        false => Ok(interleave(&made.iter().map(AsRef::as_ref).collect::<Vec<_>>(), &places)?),
    }
}

/// `type_of` says what a value of some length is, or why it can be nothing.
pub(crate) fn decode(
    call: &Call,
    result: DataType,
    code_page: CodePage,
    type_of: impl Fn(usize) -> Result<FieldType, String>,
) -> Result<ArrayRef> {
    by_length(call, &result, |records, rows| {
        let length = if let Records::Fixed { length, .. } = records { length } else { 0 };
        match type_of(length) {
            Ok(field_type) => decode_records(call, records, field_type, code_page, |at| rows[at]),
            Err(problem) => call.bad_value(rows[0], problem).map(|()| None),
        }
    })
}

/// `row_of` turns the number of a record into that of the call's row.
pub(crate) fn decode_records(
    call: &Call,
    records: Records,
    field_type: FieldType,
    code_page: CodePage,
    row_of: impl Fn(usize) -> usize,
) -> Result<Option<ArrayRef>> {
    let invalid = if call.is_lenient() { Invalid::Null } else { Invalid::Error };
    let options = DecodeOptions { code_page, invalid, ..DecodeOptions::default() };
    let present = call.values.nulls().filter(|nulls| nulls.len() == records.len());
    match RecordDecoder::new([&Column::new("the value", 0, field_type)], &options)
        .map(|d| d.decode(&records, present))
    {
        Ok(Ok(mut decoded)) => Ok(decoded.arrays.pop()),
        Ok(Err(bad)) => call.bad_value(row_of(bad.row), bad.problem).map(|()| None),
        Err(impossible) => call.bad_value(row_of(0), impossible).map(|()| None),
    }
}
