//! One value at a time, between its bytes and a number. These are the definitions that the batch
//! decoders fall back on and are tested against.
//!
//! Decimals are unscaled integers: the scale belongs to the field. Codecs know no names or files.

pub mod binary;
pub mod edited;
pub mod float;
pub mod packed;
pub mod temporal;
pub mod zoned;

use arrow_buffer::i256;

use crate::Problem;

/// The most digits that a number may have: what Arrow's `Decimal256` holds.
pub const MAX_DIGITS: usize = 76;

/// A value is too large for its field, or negative in an unsigned one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the value does not fit the field")]
pub struct Overflow;

/// The sign that is written for plus in a signed zoned or packed field. Minus is always D.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PlusSign {
    /// As on z/OS.
    #[default]
    C,
    /// As on IBM i, and in every unsigned field.
    F,
}

impl PlusSign {
    fn half_byte(self, negative: bool) -> u8 {
        match (negative, self) {
            (true, _) => 0xD,
            (false, Self::C) => 0xC,
            (false, Self::F) => 0xF,
        }
    }
}

/// Whether a sign half-byte is minus, or `None` if it is a digit.
pub(crate) fn is_minus(half_byte: u8) -> Option<bool> {
    (half_byte > 9).then_some(matches!(half_byte, 0xB | 0xD))
}

/// Ten to the power of at most [`MAX_DIGITS`].
pub(crate) fn power_of_ten(exponent: usize) -> i256 {
    const POWERS: [i128; 39] = {
        let mut powers = [1; 39];
        let mut index = 1;
        while index < powers.len() {
            powers[index] = powers[index - 1] * 10;
            index += 1;
        }
        powers
    };
    match POWERS.get(exponent) {
        Some(&power) => i256::from_i128(power),
        None => i256::from_i128(10).wrapping_pow(exponent as u32),
    }
}

/// Builds a number digit by digit, in 64 bits for as long as that is enough.
#[derive(Default)]
pub(crate) struct Digits {
    high: i256,
    low: u64,
    low_count: usize,
    significant: usize,
}

impl Digits {
    #[inline]
    pub fn push(&mut self, digit: u8) {
        if self.significant == 0 && digit == 0 {
            return;
        }
        if self.low_count == 18 {
            (self.high, self.low, self.low_count) = (self.magnitude(), 0, 0);
        }
        self.low = self.low * 10 + u64::from(digit);
        self.low_count += 1;
        self.significant += 1;
    }

    fn magnitude(&self) -> i256 {
        let low = i256::from_i128(i128::from(self.low));
        if self.high == i256::ZERO {
            low
        } else {
            self.high.wrapping_mul(power_of_ten(self.low_count)).wrapping_add(low)
        }
    }

    pub fn finish(&self, negative: bool) -> Result<i256, Problem> {
        if self.significant > MAX_DIGITS {
            return Err(Problem::TooManyDigits { digits: MAX_DIGITS });
        }
        Ok(if negative { self.magnitude().wrapping_neg() } else { self.magnitude() })
    }
}

/// Fills `digits` with those of the magnitude of `value`, with zeros in front.
pub(crate) fn write_digits(value: i256, digits: &mut [u8]) -> Result<(), Overflow> {
    let mut rest = value.checked_abs().ok_or(Overflow)?;
    for chunk in digits.rchunks_mut(18) {
        let unit = 10_u64.pow(chunk.len() as u32);
        let mut low;
        (rest, low) = match rest.to_i128().and_then(|small| u64::try_from(small).ok()) {
            Some(small) if small < unit => (i256::ZERO, small),
            _ => {
                let unit = i256::from_i128(i128::from(unit));
                (rest.wrapping_div(unit), rest.wrapping_rem(unit).as_i128() as u64)
            }
        };
        for digit in chunk.iter_mut().rev() {
            (low, *digit) = (low / 10, (low % 10) as u8);
        }
    }
    if rest == i256::ZERO { Ok(()) } else { Err(Overflow) }
}
