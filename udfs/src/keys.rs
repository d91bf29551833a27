//! Bytes that order and match as a mainframe's keys do.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BinaryArray};
use arrow::datatypes::DataType;
use datafusion::error::{DataFusionError, Result};
use ironjoin_kernel::{KeyField, KeyKind, Normalizer, Sign};
use ironjoin_record::Records;

use crate::decode::by_length;
use crate::function::{Call, Definition, Takes};

pub(crate) const FUNCTIONS: &[Definition] = &[
    Definition {
        name: "ebcdic_key",
        takes: Takes::Text,
        constants: &["[ccsid]"],
        can_fail: true,
        run: ebcdic_key,
    },
    Definition {
        name: "join_key",
        takes: Takes::Bytes,
        constants: &["format", "length"],
        can_fail: true,
        run: join_key,
    },
];

/// Text compares as if padded with blanks, and some codes are below the blank's. So each blank inside
/// the text is followed by whether what comes after the blanks is below or above them, and the end of
/// the text, which stands for blanks without end, lies between the two.
fn ebcdic_key(call: &Call) -> Result<ArrayRef> {
    const BELOW: u8 = 0;
    const END: u8 = 1;
    const ABOVE: u8 = 2;
    let (code_page, texts, mut codes) = (call.code_page(0)?, call.values.as_string::<i32>(), Vec::new());
    let blank = code_page.blank();
    call.to_bytes(|row, key| {
        codes.clear();
        code_page.encode_into(texts.value(row), &mut codes).map_err(|error| error.to_string())?;
        for stretch in codes.split_inclusive(|&code| code != blank) {
            if let Some((&code, blanks)) = stretch.split_last().filter(|(code, _)| **code != blank) {
                key.extend(blanks.iter().flat_map(|_| [blank, if code < blank { BELOW } else { ABOVE }]));
                key.push(code);
            }
        }
        key.extend([blank, END]);
        Ok(())
    })
}

/// For PD and ZD the length is in digits, so that the two can meet.
fn join_key(call: &Call) -> Result<ArrayRef> {
    let length = call.required(1, 1..=4080)?;
    let (kind, width) = match call.word(0).unwrap_or_default().to_ascii_uppercase().as_str() {
        "CH" => (KeyKind::Bytes { pad: 0x40 }, length),
        "BI" => (KeyKind::Bytes { pad: 0x00 }, length),
        "FI" => (KeyKind::SignedBinary, length),
        "PD" => (KeyKind::Packed(Sign::ByValue), length / 2 + 1),
        "ZD" => (KeyKind::Zoned(Sign::ByValue), length / 2 + 1),
        _ => return Err(call.wrong_constant(0, "'CH', 'BI', 'FI', 'PD' or 'ZD'")),
    };
    by_length(call, &DataType::Binary, |records, rows| {
        let size = if let Records::Fixed { length, .. } = records { length } else { 0 };
        let field = KeyField::new(0, size, kind);
        if size == 0 || field.width > width {
            return call.bad_value(rows[0], format!("it is empty, or longer than {length}")).map(|()| None);
        }
        let keys = Normalizer::new(vec![KeyField { width, ..field }], Vec::new())
            .normalize(&records)
            .keys
            .into_array();
        let keys = keys.map_err(|error| DataFusionError::External(error.into()))?;
        Ok(Some(Arc::new(
            keys.as_fixed_size_binary().iter().map(|key| Some(&key?[..width])).collect::<BinaryArray>(),
        )))
    })
}
