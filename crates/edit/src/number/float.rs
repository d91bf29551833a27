//! Addition of IBM hexadecimal floating point, as the processor does it: one guard digit, and no rounding.
//!
//! ```text
//! 1.5 is 41 18 00 00: a sign bit, a power of 16 that is 64 too high, and the fraction .18
//! ```

/// Adds `term` to `total`, both of 4 or 8 bytes. Returns false, with `total` unchanged, on overflow.
pub(crate) fn add(total: &mut [u8], term: &[u8]) -> bool {
    let bits = 8 * (total.len() as u32 - 1);
    let mut exponent = i32::from((total[0] & 0x7F).max(term[0] & 0x7F));
    let aligned = |number: &[u8]| {
        let fraction = number[1..].iter().fold(0, |fraction, &byte| fraction << 8 | i128::from(byte)) << 4;
        let size = fraction >> (4 * (exponent - i32::from(number[0] & 0x7F))).min(127);
        if number[0] >= 0x80 { -size } else { size }
    };
    let sum = aligned(total) + aligned(term);
    let mut size = sum.unsigned_abs();
    if size >> (bits + 4) != 0 {
        (size, exponent) = (size >> 4, exponent + 1);
    }
    while size != 0 && size >> bits == 0 {
        (size, exponent) = (size << 4, exponent - 1);
    }
    if exponent > 0x7F {
        return false;
    }
    let first = u128::from(sum < 0) << 7 | exponent as u128;
    let result = if size == 0 || exponent < 0 { 0 } else { first << bits | size >> 4 };
    total.copy_from_slice(&result.to_be_bytes()[16 - total.len()..]);
    true
}
