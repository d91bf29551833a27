//! Zoned decimal (`DISPLAY`): a digit to a byte, and the sign in the high half of one of them.
//!
//! ```text
//! -123                EBCDIC         ASCII
//! sign trailing       F1 F2 D3       "12L" or "12s"
//! sign leading        D1 F2 F3       "J23" or "q23"
//! leading separate    60 F1 F2 F3    "-123"
//! ```
//!
//! Signs A, C, E and F read as plus, B and D as minus. They are read from the bytes, never through a
//! code page.

use arrow_buffer::i256;

use super::{Digits, Overflow, PlusSign, is_minus, write_digits};
use crate::{CodePage, Problem};

/// Where a zoned number keeps its sign.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sign {
    /// A plus sign on the last digit is accepted, and a minus sign is not.
    Unsigned,
    #[default]
    Trailing,
    Leading,
    TrailingSeparate,
    LeadingSeparate,
}

impl Sign {
    pub fn is_separate(self) -> bool {
        matches!(self, Self::TrailingSeparate | Self::LeadingSeparate)
    }

    pub fn is_leading(self) -> bool {
        matches!(self, Self::Leading | Self::LeadingSeparate)
    }
}

/// How ASCII data puts a sign on a digit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Overpunch {
    /// `{A-I` and `}J-R`, as translation from EBCDIC gives. `p-y` are read too.
    #[default]
    Translated,
    /// Plain digits and `p-y`, as Micro Focus and GnuCOBOL write. The translated signs are read too.
    MicroFocus,
    /// `@A-I` and `P-Y`.
    Fujitsu,
}

/// The character set of a zoned number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Zones {
    #[default]
    Ebcdic,
    Ascii(Overpunch),
}

impl Zones {
    pub fn of(code_page: CodePage, overpunch: Overpunch) -> Self {
        if code_page.is_ebcdic() { Self::Ebcdic } else { Self::Ascii(overpunch) }
    }

    pub(crate) fn zero(self) -> u8 {
        if self == Self::Ebcdic { 0xF0 } else { b'0' }
    }

    fn plus_and_minus(self) -> [u8; 2] {
        if self == Self::Ebcdic { [0x4E, 0x60] } else { *b"+-" }
    }

    /// Reads the byte that holds the sign: its digit (0 for a separate sign), and whether it is minus.
    pub(crate) fn read_sign(self, byte: u8, sign: Sign) -> Option<(u8, bool)> {
        if sign.is_separate() {
            return self
                .plus_and_minus()
                .iter()
                .position(|&known| known == byte)
                .map(|index| (0, index == 1));
        }
        match (self, byte) {
            (Self::Ebcdic, _) => Some((byte & 0xF, is_minus(byte >> 4)?)).filter(|&(digit, _)| digit <= 9),
            (_, b'0'..=b'9' | b'A'..=b'I') | (Self::Ascii(Overpunch::Fujitsu), b'@') => {
                Some((byte & 0xF, false))
            }
            (Self::Ascii(Overpunch::Fujitsu), _) => matches!(byte, b'P'..=b'Y').then_some((byte & 0xF, true)),
            (_, b'{' | b'}') => Some((0, byte == b'}')),
            (_, b'J'..=b'R') => Some((byte - b'I', true)),
            (_, b'p'..=b'y') => Some((byte & 0xF, true)),
            _ => None,
        }
    }

    fn signed_digit(self, digit: u8, negative: bool, plus: PlusSign) -> u8 {
        match (self, negative) {
            (Self::Ebcdic, _) => plus.half_byte(negative) << 4 | digit,
            (_, false) if plus == PlusSign::F => b'0' + digit,
            (Self::Ascii(Overpunch::Translated), false) => b"{ABCDEFGHI"[usize::from(digit)],
            (Self::Ascii(Overpunch::Translated), true) => b"}JKLMNOPQR"[usize::from(digit)],
            (Self::Ascii(Overpunch::MicroFocus), _) => digit + if negative { b'p' } else { b'0' },
            (Self::Ascii(Overpunch::Fujitsu), _) => digit + if negative { b'P' } else { b'@' },
        }
    }
}

pub fn decode(bytes: &[u8], sign: Sign, zones: Zones) -> Result<i256, Problem> {
    let sign_place = if sign.is_leading() { 0 } else { bytes.len().saturating_sub(1) };
    let mut digits = Digits::default();
    let mut negative = false;
    for (place, &byte) in bytes.iter().enumerate() {
        if place != sign_place {
            let digit = byte ^ zones.zero();
            if digit > 9 {
                return Err(Problem::ZonedDigit { byte: place });
            }
            digits.push(digit);
            continue;
        }
        let digit;
        (digit, negative) = zones.read_sign(byte, sign).ok_or(if sign.is_separate() {
            Problem::ZonedSign { byte: place }
        } else {
            Problem::ZonedDigit { byte: place }
        })?;
        if !sign.is_separate() {
            digits.push(digit);
        }
    }
    let value = digits.finish(negative)?;
    if sign == Sign::Unsigned && value.is_negative() { Err(Problem::NegativeUnsigned) } else { Ok(value) }
}

/// Fills `out`, whose length gives the number of digits.
pub fn encode(value: i256, sign: Sign, zones: Zones, plus: PlusSign, out: &mut [u8]) -> Result<(), Overflow> {
    let negative = value.is_negative();
    if out.is_empty() || (negative && sign == Sign::Unsigned) {
        return Err(Overflow);
    }
    let last = out.len() - 1;
    let digits = match sign {
        Sign::LeadingSeparate => &mut out[1..],
        Sign::TrailingSeparate => &mut out[..last],
        _ => &mut *out,
    };
    write_digits(value, digits)?;
    digits.iter_mut().for_each(|digit| *digit |= zones.zero());
    let sign_byte = &mut out[if sign.is_leading() { 0 } else { last }];
    if sign.is_separate() {
        *sign_byte = zones.plus_and_minus()[usize::from(negative)];
    } else if sign != Sign::Unsigned {
        *sign_byte = zones.signed_digit(*sign_byte & 0xF, negative, plus);
    }
    Ok(())
}

/// Maps each byte of an ASCII zoned number to its EBCDIC form.
///
/// `p-y` are -0 to -9. Every other byte, `{A-I` and `}J-R` among them, goes where code page 037 has it.
pub fn ascii_to_ebcdic() -> [u8; 256] {
    let mut table = CodePage::ASCII.translation_to(CodePage::EBCDIC_037).unwrap_or([0; 256]);
    for digit in 0..10 {
        table[usize::from(b'p' + digit)] = 0xD0 | digit;
    }
    table
}
