//! Packed and zoned keys, brought to one form: a half-byte that is 1 for plus and 0 for minus, then the
//! digits, inverted when the number is negative.
//!
//! ```text
//! +123   12 3C  or  F1 F2 C3   ->   10 01 23
//! -123   12 3D  or  F1 F2 D3   ->   0F FE DC
//! ```
//!
//! Digits stay half-bytes and never become a binary number, so any length works and a bad digit
//! collates above nine. Both functions return whether there was one.

use super::{Sign, short_bytes};

#[inline(always)]
pub(super) fn packed(value: &[u8], sign: Sign, slot: &mut [u8]) -> bool {
    if slot.len() <= 8 {
        let number = short_bytes::load(value);
        return within_a_word(number >> 4, number as u8 & 0x0F, sign, slot);
    }
    let mut halves = value.iter().rev().flat_map(|byte| [byte & 0x0F, byte >> 4]);
    let code = halves.next().unwrap_or(0);
    any_length(halves, code, sign, slot)
}

#[inline(always)]
pub(super) fn zoned(value: &[u8], sign: Sign, slot: &mut [u8]) -> bool {
    let code = value.last().map_or(0, |last| last >> 4);
    if slot.len() <= 8 {
        let (high, low) = value.split_at(value.len().saturating_sub(8));
        return within_a_word(drop_zones(high) << 32 | drop_zones(low), code, sign, slot);
    }
    any_length(value.iter().rev().map(|byte| byte & 0x0F), code, sign, slot)
}

#[inline(always)]
fn drop_zones(bytes: &[u8]) -> u64 {
    let digits = short_bytes::load(bytes) & 0x0F0F_0F0F_0F0F_0F0F;
    let pairs = (digits | digits >> 4) & 0x00FF_00FF_00FF_00FF;
    let quads = (pairs | pairs >> 8) & 0x0000_FFFF_0000_FFFF;
    (quads | quads >> 16) & 0xFFFF_FFFF
}

#[inline(always)]
fn is_negative(code: u8, is_zero: bool, sign: Sign) -> bool {
    // One bit for each of the codes 1, 3, 5, 7, 9, B and D.
    let minus = 0b0010_1010_1010_1010u16 >> code & 1 == 1;
    match sign {
        Sign::ByValue => minus & !is_zero,
        Sign::SignedZero => minus,
        Sign::Ignored => false,
    }
}

#[inline(always)]
fn within_a_word(digits: u64, code: u8, sign: Sign, slot: &mut [u8]) -> bool {
    let plus = 1 << (8 * slot.len() - 4);
    let normal = if is_negative(code, digits == 0, sign) { !digits & (plus - 1) } else { plus | digits };
    short_bytes::store(slot, normal);
    digits & (digits << 1 | digits << 2) & 0x8888_8888_8888_8888 != 0
}

/// `digits` come least significant first.
fn any_length(mut digits: impl Iterator<Item = u8>, code: u8, sign: Sign, slot: &mut [u8]) -> bool {
    let mut highest = 0;
    for byte in slot.iter_mut().rev() {
        let (low, high) = (digits.next().unwrap_or(0), digits.next().unwrap_or(0));
        highest = highest.max(low).max(high);
        *byte = high << 4 | low;
    }
    if is_negative(code, highest == 0, sign) {
        slot.iter_mut().for_each(|byte| *byte = !*byte);
        slot[0] &= 0x0F;
    } else {
        slot[0] |= 0x10;
    }
    highest > 9
}
