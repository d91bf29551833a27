//! Dates and times from the numbers, text and clocks that mainframes keep them in.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, TimestampMicrosecondBuilder, new_null_array};
use arrow::datatypes::{DataType, Int64Type};
use datafusion::error::{DataFusionError, Result};
use ironjoin_record::{ByteOrder, CodePage, DatePattern, FieldType, Records, Storage};

use crate::decode::{decode, decode_records};
use crate::function::{Call, Definition, Takes};

const MICROSECONDS_FROM_1900_TO_1970: i64 = 2_208_988_800_000_000;

const fn date(
    name: &'static str,
    constants: &'static [&'static str],
    run: fn(&Call) -> Result<ArrayRef>,
) -> Definition {
    Definition { name, takes: Takes::NumberOrText, constants, can_fail: true, run }
}

pub(crate) const FUNCTIONS: &[Definition] = &[
    date("from_yyyymmdd", &[], |call| from_digits(call, "yyyymmdd")),
    date("from_yymmdd", &["first_year"], |call| from_digits(call, "yymmdd")),
    date("from_cyymmdd", &[], |call| from_digits(call, "cyymmdd")),
    date("from_yyyyddd", &[], |call| from_digits(call, "yyyyddd")),
    date("from_yyddd", &["first_year"], |call| from_digits(call, "yyddd")),
    date("from_cyyddd", &[], |call| from_digits(call, "cyyddd")),
    Definition { takes: Takes::Text, ..date("from_db2_timestamp", &[], from_db2_timestamp) },
    Definition { takes: Takes::Bytes, ..date("from_tod", &[], from_tod) },
];

fn pattern_of(text: &str) -> Result<DatePattern> {
    DatePattern::new(text).map_err(|error| DataFusionError::External(error.into()))
}

fn from_digits(call: &Call, pattern: &str) -> Result<ArrayRef> {
    let (pattern, first_year) = (pattern_of(pattern)?, call.number(0, 1..=9900)?);
    let pattern = first_year.map_or(pattern.clone(), |year| pattern.with_window(year as u16));
    let Some(numbers) = call.values.as_primitive_opt::<Int64Type>() else {
        return decode(call, DataType::Date32, CodePage::ASCII, |length| match length == pattern.length() {
            true => Ok(FieldType::temporal(pattern.clone())),
            false => Err(format!("it is not as long as {pattern}")),
        });
    };
    let order = if cfg!(target_endian = "little") { ByteOrder::Little } else { ByteOrder::Big };
    let field_type = FieldType {
        date: Some(pattern),
        ..Storage::Binary { length: 8, scale: 0, signed: true, order }.into()
    };
    let records = Records::Fixed { data: numbers.values().inner(), length: 8 };
    let dates = decode_records(call, records, field_type, CodePage::ASCII, |row| row)?;
    Ok(dates.unwrap_or_else(|| new_null_array(&DataType::Date32, numbers.len())))
}

/// Db2 writes from none to twelve digits of a second. Those after the sixth are dropped.
fn from_db2_timestamp(call: &Call) -> Result<ArrayRef> {
    const LONGEST: &str = "yyyy-mm-dd-hh.mm.ss.ffffff";
    let (pattern, mut moments) = (pattern_of(LONGEST)?, TimestampMicrosecondBuilder::new());
    for (row, text) in call.values.as_string::<i32>().iter().enumerate() {
        let Some(text) = text.map(str::trim_end).filter(|text| !text.is_empty()) else {
            moments.append_null();
            continue;
        };
        let mut padded = *b"0000-00-00-00.00.00.000000";
        let (kept, dropped) = text.as_bytes().split_at(text.len().min(padded.len()));
        padded[..kept.len()].copy_from_slice(kept);
        let is_whole = (kept.len() == 19 || kept.len() > 20)
            && dropped.len() <= 6
            && dropped.iter().all(u8::is_ascii_digit);
        match pattern.decode(&padded).ok().filter(|_| is_whole) {
            Some(moment) => moments.append_option(moment),
            None => call
                .bad_value(row, format!("it is no moment of the form {LONGEST}"))
                .map(|()| moments.append_null())?,
        }
    }
    Ok(Arc::new(moments.finish()))
}

/// Bit 51 of the clock counts microseconds from 1900. STCKE puts a byte of higher bits in front.
fn from_tod(call: &Call) -> Result<ArrayRef> {
    let mut moments = TimestampMicrosecondBuilder::new();
    for row in 0..call.values.len() {
        let clock = match call.bytes(row) {
            Some(bytes) if bytes.len() == 8 => Some(bytes),
            Some(bytes) if bytes.len() == 16 => Some(&bytes[..9]),
            Some(_) => call.bad_value(row, "it must have 8 or 16 bytes").map(|()| None)?,
            None => None,
        };
        let ticks = clock.map(|clock| clock.iter().fold(0, |ticks, &byte| ticks << 8 | u128::from(byte)));
        moments.append_option(ticks.map(|ticks| (ticks >> 12) as i64 - MICROSECONDS_FROM_1900_TO_1970));
    }
    Ok(Arc::new(moments.finish()))
}
