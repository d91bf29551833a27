//! Floating point (`COMP-1`, `COMP-2`) of 4 or 8 bytes.
//!
//! IBM's hexadecimal form is a sign bit, a power of 16 biased by 64, and a fraction below 1:
//!
//! ```text
//! 41 48 00 00   + 16^1 * 0x0.48 =  4.5
//! C1 3C 00 00   - 16^1 * 0x0.3C = -3.75
//! ```
//!
//! The short form is exact in an `f64`. The long form has up to 56 bits, and is rounded to the nearest.

use super::Overflow;
use super::binary::{self, ByteOrder};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FloatFormat {
    #[default]
    Hexadecimal,
    Ieee(ByteOrder),
}

/// For exponents well inside the range of `f64`.
fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

/// Four bytes are the short form, and any other length is read as the long one.
pub fn decode(bytes: &[u8], format: FloatFormat) -> f64 {
    let order = if let FloatFormat::Ieee(order) = format { order } else { ByteOrder::Big };
    let bits = binary::decode(bytes, false, order) as u64;
    match (format, bytes.len()) {
        (FloatFormat::Ieee(_), 4) => f64::from(f32::from_bits(bits as u32)),
        (FloatFormat::Ieee(_), _) => f64::from_bits(bits),
        (FloatFormat::Hexadecimal, length) => {
            let bits = if length == 4 { bits << 32 } else { bits };
            let exponent = (bits >> 56 & 0x7F) as i32 - 64;
            let magnitude = (bits & ((1 << 56) - 1)) as f64 * power_of_two(4 * exponent - 56);
            if bits >> 63 == 1 { -magnitude } else { magnitude }
        }
    }
}

/// Fills the 4 or 8 bytes of `out` with the nearest value, unless `value` is out of the format's range.
pub fn encode(value: f64, format: FloatFormat, out: &mut [u8]) -> Result<(), Overflow> {
    let (bits, order) = match (format, out.len()) {
        (FloatFormat::Ieee(order), 4) => {
            let short = value as f32;
            if short.is_finite() != value.is_finite() || (short == 0.0) != (value == 0.0) {
                return Err(Overflow);
            }
            (u64::from(short.to_bits()), order)
        }
        (FloatFormat::Ieee(order), 8) => (value.to_bits(), order),
        (FloatFormat::Hexadecimal, length @ (4 | 8)) => {
            (hexadecimal(value, 8 * length as i32 - 8)?, ByteOrder::Big)
        }
        _ => return Err(Overflow),
    };
    binary::encode(i128::from(bits), false, order, out)
}

fn hexadecimal(value: f64, fraction_bits: i32) -> Result<u64, Overflow> {
    let sign = u64::from(value.is_sign_negative()) << (fraction_bits + 7);
    if value == 0.0 {
        return Ok(sign);
    }
    let binary_exponent = (value.to_bits() >> 52 & 0x7FF) as i32 - 1023;
    // Below 16^-65 the fraction starts with zeros.
    let mut exponent = (binary_exponent.div_euclid(4) + 1).clamp(-64, 64);
    let mut fraction = (value.abs() * power_of_two(fraction_bits - 4 * exponent)).round_ties_even() as u64;
    if fraction >> fraction_bits != 0 {
        (fraction, exponent) = (fraction >> 4, exponent + 1);
    }
    if exponent > 63 || fraction == 0 {
        return Err(Overflow);
    }
    Ok(sign | ((exponent + 64) as u64) << fraction_bits | fraction)
}
