//! Zoned, packed and binary numbers, eight bytes at a time.
//!
//! Neighbouring digits are merged in pairs, then fours, then eights, by a multiply each, and the same
//! word shows whether they were all digits:
//!
//! ```text
//! F1 F2 F3 F4 F5 F6 F7 F8  ->  12 34 56 78  ->  1234 5678  ->  12345678
//! ```
//!
//! A kernel may load bytes behind its field and discard them. It gives `None` for whatever it is not sure
//! of, a field too near the end of the batch included, and the scalar codec then decides.

use crate::codec::is_minus;
use crate::zoned::Zones;
use crate::{ByteOrder, Sign};

const EACH_BYTE: u64 = 0x0101_0101_0101_0101;

#[inline(always)]
fn load(data: &[u8], start: usize) -> Option<[u8; 8]> {
    data.get(start..start + 8)?.try_into().ok()
}

#[derive(Clone, Debug)]
pub(super) struct Zoned {
    /// The digits that share no byte with the sign are read as words, of which the first may be partial.
    pub words: usize,
    digits_offset: usize,
    first_word_digits: usize,
    sign_offset: usize,
    zeros: u64,
    /// By sign byte: its digit, and 1, -1 or (for a byte to leave alone) 0.
    signs: Box<[(u8, i8); 256]>,
    plain_weight: u64,
    sign_digit_weight: u128,
}

impl Zoned {
    /// For up to 38 digits.
    pub fn new(digits: usize, sign: Sign, zones: Zones) -> Self {
        let plain = digits - usize::from(!sign.is_separate());
        let words = plain.div_ceil(8).max(1);
        let signs = std::array::from_fn(|byte| match zones.read_sign(byte as u8, sign) {
            Some((digit, false)) => (digit, 1),
            Some((digit, true)) if sign != Sign::Unsigned => (digit, -1),
            _ => (0, 0),
        });
        Self {
            words,
            digits_offset: usize::from(sign.is_leading()),
            first_word_digits: plain - 8 * (words - 1),
            sign_offset: if sign.is_leading() { 0 } else { plain },
            zeros: EACH_BYTE * u64::from(zones.zero()),
            signs: Box::new(signs),
            plain_weight: if matches!(sign, Sign::Unsigned | Sign::Trailing) { 10 } else { 1 },
            sign_digit_weight: if sign == Sign::Leading { 10_u128.pow(plain as u32) } else { 1 },
        }
    }

    /// `WORDS` must be `self.words`.
    #[inline(always)]
    pub fn read<const WORDS: usize>(&self, data: &[u8], start: usize) -> Option<i128> {
        let (sign_digit, sign) = self.signs[usize::from(*data.get(start + self.sign_offset)?)];
        let first = start + self.digits_offset;
        let word_at = |at| Some(u64::from_le_bytes(load(data, at)?) ^ self.zeros);
        let mut words = [word_at(first)?.unbounded_shl(64 - 8 * self.first_word_digits as u32); WORDS];
        for (index, word) in words[1..].iter_mut().enumerate() {
            *word = word_at(first + self.first_word_digits + 8 * index)?;
        }
        let excess = words.iter().fold(0, |excess, word| excess | word | word.wrapping_add(6 * EACH_BYTE));
        if excess & (0xF0 * EACH_BYTE) != 0 || sign == 0 {
            return None;
        }
        let eights = words.map(eight_digits);
        if WORDS <= 2 {
            let plain = eights.iter().fold(0, |sum, eight| sum * 100_000_000 + eight);
            let magnitude = plain * self.plain_weight + u64::from(sign_digit) * self.sign_digit_weight as u64;
            return Some(i128::from(magnitude as i64 * i64::from(sign)));
        }
        let plain = eights.iter().fold(0, |sum, &eight| sum * 100_000_000 + u128::from(eight));
        let magnitude =
            plain * u128::from(self.plain_weight) + u128::from(sign_digit) * self.sign_digit_weight;
        Some(magnitude as i128 * i128::from(sign))
    }
}

/// The most significant digit is in the lowest byte.
#[inline(always)]
fn eight_digits(word: u64) -> u64 {
    let pairs = word.wrapping_mul((10 << 8) + 1) >> 8 & 0x00FF_00FF_00FF_00FF;
    let fours = pairs.wrapping_mul((100 << 16) + 1) >> 16 & 0x0000_FFFF_0000_FFFF;
    fours.wrapping_mul((10_000 << 32) + 1) >> 32
}

#[derive(Clone, Debug)]
pub(super) struct Packed {
    pub length: usize,
    /// The bits of the first word that belong to no digit of the picture.
    spare: u64,
    signs: [i8; 16],
}

impl Packed {
    /// For up to 31 digits.
    pub fn new(digits: usize, signed: bool) -> Self {
        let signs = std::array::from_fn(|half_byte| match is_minus(half_byte as u8) {
            Some(false) => 1,
            Some(true) if signed => -1,
            _ => 0,
        });
        let first_word_digits = if digits > 15 { digits - 15 } else { digits };
        Self { length: digits / 2 + 1, spare: u64::MAX.unbounded_shl(4 * first_word_digits as u32), signs }
    }

    /// For up to 8 bytes.
    #[inline(always)]
    pub fn read_short(&self, data: &[u8], start: usize) -> Option<i128> {
        let word = u64::from_be_bytes(load(data, start)?) >> (64 - 8 * self.length);
        let (digits, sign) = (word >> 4, self.signs[(word & 0xF) as usize]);
        let valid = above_nine(digits) | (digits & self.spare) == 0 && sign != 0;
        valid.then(|| i128::from(sixteen_digits(digits) as i64 * i64::from(sign)))
    }

    /// For 9 to 16 bytes.
    #[inline(always)]
    pub fn read_long(&self, data: &[u8], start: usize) -> Option<i128> {
        let high = u64::from_be_bytes(load(data, start)?) >> (128 - 8 * self.length);
        let word = u64::from_be_bytes(load(data, start + self.length - 8)?);
        let (low, sign) = (word >> 4, self.signs[(word & 0xF) as usize]);
        let valid = above_nine(high) | above_nine(low) | (high & self.spare) == 0 && sign != 0;
        valid.then(|| {
            let magnitude =
                i128::from(sixteen_digits(high)) * 10_i128.pow(15) + i128::from(sixteen_digits(low));
            magnitude * i128::from(sign)
        })
    }
}

/// A half-byte is above 9 if it has the 8 bit and either the 4 or the 2.
#[inline(always)]
fn above_nine(digits: u64) -> u64 {
    digits & (digits << 1 | digits << 2) & (0x88 * EACH_BYTE)
}

/// Each step takes off what the high half of every lane is overweighted by.
#[inline(always)]
fn sixteen_digits(digits: u64) -> u64 {
    let pairs = digits - (digits >> 4 & (0x0F * EACH_BYTE)) * (16 - 10);
    let fours = pairs - (pairs >> 8 & 0x00FF_00FF_00FF_00FF) * (256 - 100);
    let eights = fours - (fours >> 16 & 0x0000_FFFF_0000_FFFF) * (65_536 - 10_000);
    eights - (eights >> 32) * ((1 << 32) - 100_000_000)
}

#[derive(Clone, Debug)]
pub(super) struct Binary {
    pub length: usize,
    pub signed: bool,
    pub order: ByteOrder,
}

impl Binary {
    #[inline(always)]
    pub fn read(&self, data: &[u8], start: usize) -> Option<i128> {
        let (bytes, unused) = (load(data, start)?, 64 - 8 * self.length);
        let at_top = match self.order {
            ByteOrder::Big => u64::from_be_bytes(bytes),
            ByteOrder::Little => u64::from_le_bytes(bytes) << unused,
        };
        Some(if self.signed { i128::from(at_top as i64 >> unused) } else { i128::from(at_top >> unused) })
    }
}
