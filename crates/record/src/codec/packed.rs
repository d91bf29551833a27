//! Packed decimal (`COMP-3`): two digits to a byte, the sign in the last half-byte.
//!
//! ```text
//! PIC S9(3)V99 COMP-3   -123.45   12 34 5D
//! PIC 9(4) COMP-3        1234     01 23 4F
//! PIC 9(4) COMP-6        1234     12 34       no sign at all
//! ```
//!
//! Signs A, C, E and F read as plus, B and D as minus.

use arrow_buffer::i256;

use super::{Digits, MAX_DIGITS, Overflow, PlusSign, is_minus, write_digits};
use crate::Problem;

fn read_digits(bytes: &[u8], count: usize) -> Result<Digits, Problem> {
    let mut digits = Digits::default();
    for (place, digit) in bytes.iter().flat_map(|byte| [byte >> 4, byte & 0xF]).take(count).enumerate() {
        if digit > 9 {
            return Err(Problem::PackedDigit { byte: place / 2 });
        }
        digits.push(digit);
    }
    Ok(digits)
}

pub fn decode(bytes: &[u8]) -> Result<i256, Problem> {
    let digits = read_digits(bytes, (2 * bytes.len()).saturating_sub(1))?;
    let half_byte = bytes.last().map_or(0, |last| last & 0xF);
    digits.finish(is_minus(half_byte).ok_or(Problem::PackedSign { half_byte })?)
}

/// Reads digits with no sign half-byte (`COMP-6`).
pub fn decode_signless(bytes: &[u8]) -> Result<i256, Problem> {
    read_digits(bytes, 2 * bytes.len())?.finish(false)
}

/// Fills `out`, whose length gives the number of digits.
pub fn encode(value: i256, plus: PlusSign, out: &mut [u8]) -> Result<(), Overflow> {
    pack(value, Some(plus.half_byte(value.is_negative())), out)
}

pub fn encode_signless(value: i256, out: &mut [u8]) -> Result<(), Overflow> {
    if value.is_negative() { Err(Overflow) } else { pack(value, None, out) }
}

fn pack(value: i256, sign: Option<u8>, out: &mut [u8]) -> Result<(), Overflow> {
    // Bytes beyond the longest number can only be leading zeros.
    let (zeros, out) = out.split_at_mut(out.len().saturating_sub(MAX_DIGITS / 2 + 1));
    zeros.fill(0);
    let mut halves = [sign.unwrap_or(0); MAX_DIGITS + 2];
    let count = (2 * out.len()).checked_sub(usize::from(sign.is_some())).ok_or(Overflow)?;
    write_digits(value, &mut halves[..count])?;
    for (byte, pair) in out.iter_mut().zip(halves.chunks_exact(2)) {
        *byte = pair[0] << 4 | pair[1];
    }
    Ok(())
}
