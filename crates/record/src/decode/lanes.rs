//! Zoned numbers of up to 16 digits and packed ones of up to 15, four records at a time with AVX2.
//!
//! A shuffle turns each field round into a 64-bit lane, or two, with its last byte lowest and zeros above
//! its first. Multiply-adds then merge the digits, as `number` does in one word:
//!
//! ```text
//! 12 34 5D  ->  5D 34 12 00 00 00 00 00  ->  sign D, pairs 45 23 01  ->  -12345
//! ```

#![allow(unsafe_code)]
#![cfg_attr(not(target_arch = "x86_64"), allow(dead_code, unused))]

use super::cells::{Cells, Places};
use crate::codec::is_minus;
use crate::zoned::Zones;
use crate::{Sign, SimdLevel, Storage};

/// Stands in for a field that cannot be loaded. It is no number in any format.
const NOT_A_NUMBER: [u8; 16] = [0xEE; 16];

/// Exists only where the processor has AVX2.
#[derive(Clone, Debug)]
pub(super) struct Lanes {
    length: usize,
    /// The byte of the digit zero, for a zoned field.
    zero: Option<u8>,
    /// A bit for each half-byte that is a sign, and for each that is minus. A zone is taken less that of `zero`.
    signs: u16,
    minus_signs: u16,
    /// The bits of a packed lane, less its sign, that belong to no digit of the picture.
    spare: u64,
}

impl Lanes {
    pub fn new(storage: &Storage, zones: Zones, level: SimdLevel) -> Option<Self> {
        if level.min(SimdLevel::supported()) < SimdLevel::Avx2 {
            return None;
        }
        let (zero, signed, spare) = match *storage {
            Storage::Zoned { digits: ..=16, scale: 0.., sign: sign @ (Sign::Unsigned | Sign::Trailing) } => {
                (Some(zones.zero()), sign == Sign::Trailing, 0)
            }
            Storage::Packed { digits: digits @ ..=15, scale: 0.., signed } => {
                (None, signed, u64::MAX << (4 * digits))
            }
            _ => return None,
        };
        let means = |half_byte: u8, minus: bool| match zero {
            // Some ASCII zones do not leave the digit in the low half, and are left to the other kernels.
            Some(zero) => (0..10).all(|digit| {
                zones.read_sign((half_byte << 4 | digit) ^ zero, Sign::Trailing) == Some((digit, minus))
            }),
            None => is_minus(half_byte) == Some(minus),
        };
        let bits =
            |minus| (0..16).map(|half_byte| u16::from(means(half_byte, minus)) << half_byte).sum::<u16>();
        let minus_signs = if signed { bits(true) } else { 0 };
        Some(Self { length: storage.length(), zero, signs: bits(false) | minus_signs, minus_signs, spare })
    }

    /// Fills what it can of `values`, and returns the indexes of the others, in order. Those are left zero.
    pub fn read<T>(&self, cells: &Cells, values: &mut [T], narrow: impl Fn(i128) -> T) -> Vec<usize> {
        let (data, mut others) = (cells.data, Vec::new());
        let window =
            move |start: usize| data.get(start..).and_then(<[u8]>::first_chunk).unwrap_or(&NOT_A_NUMBER);
        #[cfg(target_arch = "x86_64")]
        match cells.places {
            Places::Strided { first, stride, .. } => {
                let field = move |index: usize| window(first + index * stride);
                // SAFETY: `new` has found AVX2.
                unsafe { avx2::read(self, field, values, narrow, &mut others) };
            }
            Places::Listed(ref cells) => {
                let field = |index: usize| {
                    if cells[index].length == self.length {
                        window(cells[index].start)
                    } else {
                        &NOT_A_NUMBER
                    }
                };
                // SAFETY: `new` has found AVX2.
                unsafe { avx2::read(self, field, values, narrow, &mut others) };
            }
        }
        others.extend(values.len() / 4 * 4..values.len());
        others
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use super::Lanes;

    #[target_feature(enable = "avx2")]
    pub fn read<'a, T>(
        lanes: &Lanes,
        field: impl Fn(usize) -> &'a [u8; 16],
        values: &mut [T],
        narrow: impl Fn(i128) -> T,
        others: &mut Vec<usize>,
    ) {
        // SAFETY: each array is half a vector long.
        let load = |low: &[u8; 16], high: &[u8; 16]| unsafe {
            _mm256_loadu2_m128i(high.as_ptr().cast(), low.as_ptr().cast())
        };
        // An index below zero has its top bit set, for which the shuffle gives 0.
        let reversal = std::array::from_fn(|place| lanes.length.wrapping_sub(place + 1) as u8);
        let reversal = load(&reversal, &reversal);
        let (zeros, is_zoned) = (_mm256_set1_epi8(lanes.zero.unwrap_or(0) as i8), lanes.zero.is_some());
        let each = |bits: u64| _mm256_set1_epi64x(bits as i64);
        let (bad_signs, minus_signs, spare) =
            (each(u64::from(!lanes.signs)), each(u64::from(lanes.minus_signs)), each(lanes.spare));
        let above_nine = |digits| _mm256_subs_epu8(digits, _mm256_set1_epi8(9));

        for (group, four) in values.as_chunks_mut::<4>().0.iter_mut().enumerate() {
            let first = 4 * group;
            let even =
                _mm256_shuffle_epi8(_mm256_xor_si256(load(field(first), field(first + 2)), zeros), reversal);
            let odd = _mm256_shuffle_epi8(
                _mm256_xor_si256(load(field(first + 1), field(first + 3)), zeros),
                reversal,
            );
            let low = _mm256_unpacklo_epi64(even, odd);
            // `fours` has the digits as four 16-bit numbers below 10,000, and `excess` a bit for any fault.
            let (sign, excess, fours) = if is_zoned {
                let (digits, high) = (_mm256_andnot_si256(each(0xF0), low), _mm256_unpackhi_epi64(even, odd));
                let merge = |digits| {
                    _mm256_madd_epi16(
                        _mm256_maddubs_epi16(digits, _mm256_set1_epi16(10 << 8 | 1)),
                        _mm256_set1_epi32(100 << 16 | 1),
                    )
                };
                let fours = _mm256_packus_epi32(
                    merge(_mm256_unpacklo_epi64(digits, high)),
                    merge(_mm256_unpackhi_epi64(digits, high)),
                );
                (_mm256_srli_epi64(low, 4), above_nine(_mm256_max_epu8(digits, high)), fours)
            } else {
                let (digits, low_halves) = (_mm256_srli_epi64(low, 4), _mm256_set1_epi8(0x0F));
                let (units, tens) = (
                    _mm256_and_si256(digits, low_halves),
                    _mm256_and_si256(_mm256_srli_epi64(low, 8), low_halves),
                );
                let pairs = _mm256_add_epi8(units, _mm256_mullo_epi16(tens, _mm256_set1_epi16(10)));
                let excess = _mm256_or_si256(
                    above_nine(_mm256_max_epu8(units, tens)),
                    _mm256_and_si256(digits, spare),
                );
                (low, excess, _mm256_maddubs_epi16(pairs, _mm256_set1_epi16(100 << 8 | 1)))
            };
            let eights = _mm256_madd_epi16(fours, _mm256_set1_epi32(10_000 << 16 | 1));
            let upper = _mm256_mul_epu32(_mm256_srli_epi64(eights, 32), each(100_000_000));
            let magnitude = _mm256_add_epi64(upper, _mm256_and_si256(eights, each(0xFFFF_FFFF)));

            let sign = _mm256_and_si256(sign, each(0xF));
            let is_among = |signs| _mm256_and_si256(_mm256_srlv_epi64(signs, sign), each(1));
            let valid = _mm256_cmpeq_epi64(_mm256_or_si256(excess, is_among(bad_signs)), each(0));
            let minus = _mm256_cmpeq_epi64(is_among(minus_signs), each(1));
            let numbers =
                _mm256_and_si256(_mm256_sub_epi64(_mm256_xor_si256(magnitude, minus), minus), valid);
            // SAFETY: the sizes are equal, and any bits are an `i64`.
            let numbers = unsafe { std::mem::transmute::<__m256i, [i64; 4]>(numbers) };
            for (value, number) in four.iter_mut().zip(numbers) {
                *value = narrow(number.into());
            }
            let valid = _mm256_movemask_pd(_mm256_castsi256_pd(valid));
            if valid != 0b1111 {
                set_aside(others, first, valid);
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn set_aside(others: &mut Vec<usize>, first: usize, valid: i32) {
        others.extend((0..4).filter(|lane| valid >> lane & 1 == 0).map(|lane| first + lane));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Records;

    /// Whatever the lanes refuse is still decoded rightly, so only this shows that they do the work.
    #[test]
    fn only_dirty_fields_and_the_last_records_are_left_to_others() {
        let cases = [
            (Storage::Packed { digits: 5, scale: 0, signed: true }, [0x00, 0x12, 0x3D]),
            (Storage::Zoned { digits: 3, scale: 0, sign: Sign::Trailing }, [0xF1, 0xF2, 0xD3]),
        ];
        for (storage, field) in cases {
            let lanes = Lanes::new(&storage, Zones::Ebcdic, SimdLevel::Avx2);
            assert_eq!(lanes.is_some(), SimdLevel::supported() >= SimdLevel::Avx2);
            let Some(lanes) = lanes else { continue };
            let mut data = [&field[..], &[0x40; 13]].concat().repeat(5);
            data[16] = 0xAA;
            let (cells, mut values) =
                (Cells::at(&Records::Fixed { data: &data, length: 16 }, None, 0, 3), [0; 5]);
            assert_eq!(lanes.read(&cells, &mut values, |value| value), [1, 4]);
            assert_eq!(values, [-123, 0, -123, -123, 0]);
        }
    }
}
