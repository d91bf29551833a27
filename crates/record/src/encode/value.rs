//! The values of an Arrow array one at a time, whatever its type, and values written as text.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType};
use arrow_buffer::i256;
use arrow_schema::{DataType, TimeUnit};

use crate::codec::temporal::MICROSECONDS_PER_DAY;
use crate::codec::{Digits, MAX_DIGITS, power_of_ten};
use crate::{DatePattern, TemporalKind};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Value<'a> {
    Null,
    Text(&'a str),
    Bytes(&'a [u8]),
    /// Unscaled, and its scale.
    Decimal(i256, i32),
    Float(f64),
    /// In nanoseconds since 1970, or since midnight.
    Moment(i128),
}

pub(super) type Values<'a> = Box<dyn Fn(usize) -> Value<'a> + 'a>;

fn primitives<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    convert: impl Fn(T::Native) -> Value<'a> + 'a,
) -> Values<'a> {
    let values = array.as_primitive::<T>().values();
    Box::new(move |index| convert(values[index]))
}

fn decimals<'a, T: ArrowPrimitiveType<Native: Into<i128>>>(array: &'a dyn Array, scale: i8) -> Values<'a> {
    primitives::<T>(array, move |value| Value::Decimal(i256::from_i128(value.into()), i32::from(scale)))
}

fn moments<'a, T: ArrowPrimitiveType<Native: Into<i128>>>(
    array: &'a dyn Array,
    nanoseconds: i128,
) -> Values<'a> {
    primitives::<T>(array, move |value| Value::Moment(value.into() * nanoseconds))
}

/// `None` for a type that no field can hold. What it gives for a null means nothing.
pub(super) fn values_of<'a>(array: &'a dyn Array) -> Option<Values<'a>> {
    use TimeUnit::*;
    Some(match *array.data_type() {
        DataType::Null => Box::new(|_| Value::Null),
        DataType::Utf8 => Box::new(|index| Value::Text(array.as_string::<i32>().value(index))),
        DataType::LargeUtf8 => Box::new(|index| Value::Text(array.as_string::<i64>().value(index))),
        DataType::Utf8View => Box::new(|index| Value::Text(array.as_string_view().value(index))),
        DataType::Binary => Box::new(|index| Value::Bytes(array.as_binary::<i32>().value(index))),
        DataType::LargeBinary => Box::new(|index| Value::Bytes(array.as_binary::<i64>().value(index))),
        DataType::BinaryView => Box::new(|index| Value::Bytes(array.as_binary_view().value(index))),
        DataType::FixedSizeBinary(_) => {
            Box::new(|index| Value::Bytes(array.as_fixed_size_binary().value(index)))
        }
        DataType::Int8 => decimals::<Int8Type>(array, 0),
        DataType::Int16 => decimals::<Int16Type>(array, 0),
        DataType::Int32 => decimals::<Int32Type>(array, 0),
        DataType::Int64 => decimals::<Int64Type>(array, 0),
        DataType::UInt8 => decimals::<UInt8Type>(array, 0),
        DataType::UInt16 => decimals::<UInt16Type>(array, 0),
        DataType::UInt32 => decimals::<UInt32Type>(array, 0),
        DataType::UInt64 => decimals::<UInt64Type>(array, 0),
        DataType::Decimal32(_, scale) => decimals::<Decimal32Type>(array, scale),
        DataType::Decimal64(_, scale) => decimals::<Decimal64Type>(array, scale),
        DataType::Decimal128(_, scale) => decimals::<Decimal128Type>(array, scale),
        DataType::Decimal256(_, scale) => {
            primitives::<Decimal256Type>(array, move |value| Value::Decimal(value, scale.into()))
        }
        DataType::Float32 => primitives::<Float32Type>(array, |value| Value::Float(value.into())),
        DataType::Float64 => primitives::<Float64Type>(array, Value::Float),
        DataType::Date32 => moments::<Date32Type>(array, i128::from(MICROSECONDS_PER_DAY) * 1000),
        DataType::Date64 => moments::<Date64Type>(array, 1_000_000),
        DataType::Time32(Second) => moments::<Time32SecondType>(array, 1_000_000_000),
        DataType::Time32(Millisecond) => moments::<Time32MillisecondType>(array, 1_000_000),
        DataType::Time64(Microsecond) => moments::<Time64MicrosecondType>(array, 1000),
        DataType::Time64(Nanosecond) => moments::<Time64NanosecondType>(array, 1),
        DataType::Timestamp(Second, _) => moments::<TimestampSecondType>(array, 1_000_000_000),
        DataType::Timestamp(Millisecond, _) => moments::<TimestampMillisecondType>(array, 1_000_000),
        DataType::Timestamp(Microsecond, _) => moments::<TimestampMicrosecondType>(array, 1000),
        DataType::Timestamp(Nanosecond, _) => moments::<TimestampNanosecondType>(array, 1),
        DataType::Dictionary(..) if array.as_any_dictionary().values().is_empty() => {
            Box::new(|_| Value::Null)
        }
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let (keys, values) = (dictionary.normalized_keys(), values_of(dictionary.values())?);
            Box::new(move |index| values(keys[index]))
        }
        _ => return None,
    })
}

impl Value<'_> {
    pub fn show(&self) -> String {
        match *self {
            Self::Null => "null".to_owned(),
            Self::Text(text) => format!("{text:?}"),
            Self::Bytes(bytes) => crate::Hex(bytes).to_string(),
            Self::Decimal(value, 0) => value.to_string(),
            Self::Decimal(value, scale) => Decimal256Type::format_decimal(value, u8::MAX, scale as i8),
            Self::Float(value) => value.to_string(),
            Self::Moment(nanoseconds) => {
                let days = nanoseconds.div_euclid(i128::from(MICROSECONDS_PER_DAY) * 1000);
                let seconds = (nanoseconds.div_euclid(1_000_000_000) - days * 86_400) as i64;
                let (year, month, day) = crate::temporal::civil_from_days(days as i64);
                format!(
                    "{year:04}-{month:02}-{day:02} {:02}:{:02}:{:02}",
                    seconds / 3600,
                    seconds / 60 % 60,
                    seconds % 60
                )
            }
        }
    }
}

/// Reads `-12.50` or `1.25E3` exactly, as an unscaled number and its scale.
pub(super) fn parse_decimal(text: &str) -> Option<(i256, i32)> {
    let (number, exponent) = match text.split_once(['e', 'E']) {
        Some((number, exponent)) => (number, exponent.parse::<i16>().ok()?),
        None => (text, 0),
    };
    let magnitude = number.strip_prefix(['-', '+']).unwrap_or(number);
    let (whole, fraction) = magnitude.split_once('.').unwrap_or((magnitude, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let (fraction, mut digits) = (fraction.trim_end_matches('0'), Digits::default());
    for character in whole.chars().chain(fraction.chars()) {
        digits.push(character.to_digit(10)? as u8);
    }
    let scale = i32::from(i16::try_from(fraction.len()).ok()?) - i32::from(exponent);
    Some((digits.finish(number.starts_with('-')).ok()?, scale))
}

/// The same number at another scale, unless that would lose digits or overflow.
pub(super) fn rescale(value: i256, from: i32, to: i32) -> Option<i256> {
    let places = from.abs_diff(to) as usize;
    if places == 0 || value == i256::ZERO {
        return Some(value);
    }
    let factor = (places <= MAX_DIGITS).then(|| power_of_ten(places))?;
    if to > from {
        value.checked_mul(factor)
    } else {
        (value.wrapping_rem(factor) == i256::ZERO).then(|| value.wrapping_div(factor))
    }
}

/// Reads hexadecimal, which is how CSV and JSON hold raw bytes.
pub(super) fn parse_hex(text: &str) -> Option<Vec<u8>> {
    let (pairs, []) = text.as_bytes().as_chunks::<2>() else { return None };
    let half = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((half(high)? << 4 | half(low)?) as u8)).collect()
}

/// Reads the ISO 8601 forms that Arrow writes.
#[derive(Clone, Debug)]
pub(super) struct IsoPatterns(Vec<DatePattern>);

impl IsoPatterns {
    pub fn new(kind: TemporalKind) -> Self {
        let fractions = ["", ".f", ".ff", ".fff", ".ffff", ".fffff", ".ffffff"];
        let with_time = |date: &str| fractions.map(|fraction| format!("{date}hh:mm:ss{fraction}"));
        let patterns = match kind {
            TemporalKind::Date => vec!["yyyy-mm-dd".to_owned()],
            TemporalKind::Time => with_time("").to_vec(),
            TemporalKind::Timestamp => [with_time("yyyy-mm-ddT"), with_time("yyyy-mm-dd ")].concat(),
        };
        Self(patterns.iter().filter_map(|pattern| DatePattern::new(pattern).ok()).collect())
    }

    /// In microseconds. The field's `own` pattern is read too.
    pub fn parse(&self, text: &str, own: &DatePattern) -> Option<i64> {
        let mut fitting = self.0.iter().chain([own]).filter(|pattern| pattern.length() == text.len());
        fitting.find_map(|pattern| pattern.decode(text.as_bytes()).ok().flatten())
    }
}
