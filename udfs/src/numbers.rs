//! Packed, zoned, binary and hexadecimal floating-point bytes as numbers, and back.

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Decimal256Type, Float64Type, i256};
use datafusion::error::Result;
use ironjoin_record::zoned::Zones;
use ironjoin_record::{
    ByteOrder, CodePage, FloatFormat, Overflow, Overpunch, PlusSign, Sign, Storage, binary, float, packed,
    zoned,
};

use crate::decode::decode;
use crate::function::{Call, Definition, Takes};
use crate::text::test;

const MOST_DIGITS: usize = 38;

const fn reading(
    name: &'static str,
    constants: &'static [&'static str],
    run: fn(&Call) -> Result<ArrayRef>,
) -> Definition {
    Definition { name, takes: Takes::Bytes, constants, can_fail: true, run }
}

const fn writing(name: &'static str, run: fn(&Call) -> Result<ArrayRef>) -> Definition {
    Definition { name, takes: Takes::Number, constants: &["length", "[scale]"], can_fail: true, run }
}

pub(crate) const FUNCTIONS: &[Definition] = &[
    reading("from_packed", &["[scale]"], |call| {
        from_exact(call, MOST_DIGITS / 2, |length, scale| Storage::Packed {
            digits: 2 * length - 1,
            scale,
            signed: true,
        })
    }),
    reading("from_zoned", &["[scale]", "[ccsid]"], |call| {
        from_exact(call, MOST_DIGITS, |digits, scale| Storage::Zoned { digits, scale, sign: Sign::Trailing })
    }),
    reading("from_binary", &["[scale]"], |call| from_binary(call, true)),
    reading("from_unsigned", &["[scale]"], |call| from_binary(call, false)),
    reading("from_hex_float", &[], from_hex_float),
    writing("to_packed", |call| {
        to_exact(call, MOST_DIGITS / 2, |value, out| packed::encode(value, PlusSign::C, out))
    }),
    writing("to_zoned", |call| {
        to_exact(call, MOST_DIGITS, |value, out| {
            zoned::encode(value, Sign::Trailing, ebcdic_zones(), PlusSign::C, out)
        })
    }),
    writing("to_binary", |call| to_binary(call, true)),
    writing("to_unsigned", |call| to_binary(call, false)),
    Definition {
        name: "to_hex_float",
        takes: Takes::Float,
        constants: &["length"],
        can_fail: true,
        run: to_hex_float,
    },
    Definition {
        can_fail: false,
        ..reading("is_packed", &[], |call| test(call, |bytes| packed::decode(bytes).is_ok()))
    },
    Definition { can_fail: false, ..reading("is_zoned", &["[ccsid]"], is_zoned) },
];

fn ebcdic_zones() -> Zones {
    Zones::of(CodePage::EBCDIC_037, Overpunch::default())
}

fn is_zoned(call: &Call) -> Result<ArrayRef> {
    let zones = Zones::of(call.code_page(0)?, Overpunch::default());
    test(call, |bytes| zoned::decode(bytes, Sign::Trailing, zones).is_ok())
}

fn from_exact(call: &Call, longest: usize, storage: impl Fn(usize, i32) -> Storage) -> Result<ArrayRef> {
    let scale = call.number(0, 0..=MOST_DIGITS)?.unwrap_or(0);
    decode(call, DataType::Decimal128(MOST_DIGITS as u8, scale as i8), call.code_page(1)?, |length| {
        let fits = (1..=longest).contains(&length);
        fits.then(|| storage(length, scale as i32).into()).ok_or(format!("it must have 1 to {longest} bytes"))
    })
}

fn from_binary(call: &Call, signed: bool) -> Result<ArrayRef> {
    from_exact(call, 8, |length, scale| Storage::Binary { length, scale, signed, order: ByteOrder::Big })
}

fn from_hex_float(call: &Call) -> Result<ArrayRef> {
    decode(call, DataType::Float64, CodePage::EBCDIC_037, |length| match length {
        4 | 8 => Ok(Storage::Float { length, format: FloatFormat::Hexadecimal }.into()),
        _ => Err("it must have 4 or 8 bytes".into()),
    })
}

/// A value with more decimal places than the scale is bad: nothing is rounded away.
fn to_exact(
    call: &Call,
    longest: usize,
    write: impl Fn(i256, &mut [u8]) -> Result<(), Overflow>,
) -> Result<ArrayRef> {
    let (length, scale) = (call.required(0, 1..=longest)?, call.number(1, 0..=MOST_DIGITS)?.unwrap_or(0));
    let values = call.values.as_primitive::<Decimal256Type>();
    let power =
        |places: i32| i256::from_i128(10).checked_pow(places.max(0).unsigned_abs()).unwrap_or(i256::MAX);
    let shift = scale as i32 - i32::from(values.scale());
    let (times, over) = (power(shift), power(-shift));
    call.to_bytes(|row, bytes| {
        if values.value(row) % over != i256::ZERO {
            return Err(format!("it has more than {scale} decimal places"));
        }
        bytes.resize(length, 0);
        let scaled = (values.value(row) / over).checked_mul(times).ok_or(Overflow);
        scaled
            .and_then(|scaled| write(scaled, bytes))
            .map_err(|_| format!("it does not fit in {length} bytes"))
    })
}

fn to_binary(call: &Call, signed: bool) -> Result<ArrayRef> {
    to_exact(call, 8, |value, out| {
        binary::encode(value.to_i128().ok_or(Overflow)?, signed, ByteOrder::Big, out)
    })
}

fn to_hex_float(call: &Call) -> Result<ArrayRef> {
    let length = call.required(0, 4..=8).ok().filter(|length| length % 4 == 0);
    let (length, values) =
        (length.ok_or_else(|| call.wrong_constant(0, "4 or 8"))?, call.values.as_primitive::<Float64Type>());
    call.to_bytes(|row, bytes| {
        bytes.resize(length, 0);
        float::encode(values.value(row), FloatFormat::Hexadecimal, bytes)
            .map_err(|_| "it is out of range".into())
    })
}
