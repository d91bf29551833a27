//! Bytes as text and back, and as themselves.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BinaryArray, BooleanArray, StringArray};
use arrow::datatypes::DataType;
use datafusion::error::Result;
use ironjoin_record::{Records, Storage};

use crate::decode::{by_length, decode_records};
use crate::function::{Call, Definition, Takes};

pub(crate) const LONGEST: usize = 32_767;

pub(crate) const FUNCTIONS: &[Definition] = &[
    Definition {
        name: "from_ccsid",
        takes: Takes::Bytes,
        constants: &["[ccsid]"],
        can_fail: true,
        run: from_ccsid,
    },
    Definition {
        name: "to_ccsid",
        takes: Takes::Text,
        constants: &["[ccsid]", "[length]"],
        can_fail: true,
        run: to_ccsid,
    },
    Definition {
        name: "bytes_at",
        takes: Takes::Bytes,
        constants: &["position", "length"],
        can_fail: false,
        run: bytes_at,
    },
    Definition {
        name: "is_low_values",
        takes: Takes::Bytes,
        constants: &[],
        can_fail: false,
        run: |call| is_all(call, 0x00),
    },
    Definition {
        name: "is_high_values",
        takes: Takes::Bytes,
        constants: &[],
        can_fail: false,
        run: |call| is_all(call, 0xFF),
    },
];

fn from_ccsid(call: &Call) -> Result<ArrayRef> {
    let code_page = call.code_page(0)?;
    by_length(call, &DataType::Utf8, |records, rows| match records {
        Records::Fixed { length: length @ 1.., .. } => {
            decode_records(call, records, Storage::Text { length }.into(), code_page, |at| rows[at])
        }
        _ => Ok(Some(Arc::new(StringArray::from(vec![""; rows.len()])))),
    })
}

fn to_ccsid(call: &Call) -> Result<ArrayRef> {
    let (code_page, length) = (call.code_page(0)?, call.number(1, 1..=LONGEST)?);
    let (texts, blank) = (
        call.values.as_string::<i32>(),
        code_page.encode(" ").or(code_page.encode("\u{3000}")).unwrap_or_default(),
    );
    call.to_bytes(|row, bytes| {
        code_page.encode_into(texts.value(row), bytes).map_err(|error| error.to_string())?;
        let Some(length) = length else { return Ok(()) };
        let room = length
            .checked_sub(bytes.len())
            .ok_or_else(|| format!("it takes {} bytes, not {length}", bytes.len()))?;
        bytes.extend(blank.iter().cycle().take(room));
        Ok(())
    })
}

/// What lies past the end of a value is left out.
fn bytes_at(call: &Call) -> Result<ArrayRef> {
    let (start, length) = (call.required(0, 1..=LONGEST)? - 1, call.required(1, 1..=LONGEST)?);
    let part =
        |row| call.bytes(row).map(|bytes| &bytes[start.min(bytes.len())..(start + length).min(bytes.len())]);
    Ok(Arc::new((0..call.values.len()).map(part).collect::<BinaryArray>()))
}

fn is_all(call: &Call, byte: u8) -> Result<ArrayRef> {
    test(call, |bytes| bytes.iter().all(|&each| each == byte))
}

/// No test holds for a value of no bytes.
pub(crate) fn test(call: &Call, holds: impl Fn(&[u8]) -> bool) -> Result<ArrayRef> {
    let results =
        (0..call.values.len()).map(|row| call.bytes(row).map(|bytes| !bytes.is_empty() && holds(bytes)));
    Ok(Arc::new(results.collect::<BooleanArray>()))
}
