//! Compares decimal fields by value, digit by digit, so that any length is exact.
//!
//! ```text
//! -123 as   PD 12 3D    ZD F1 F2 D3    OL D1 F2 F3    LS "-123"    TS "123-"    SFF "(1.23)"
//! ```
//!
//! A half-byte of A to F in a digit's place is no error: it counts as a digit above 9.

use std::cmp::Ordering;

use arrow_buffer::BooleanBuffer;

use super::Pass;
use super::check::{Orders, Place, Table};

const MINUS: u8 = 0x60;
const CLOSING_PARENTHESIS: u8 = 0x5D;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    Packed,
    /// PD0.
    PackedMiddle,
    Zoned,
    ZonedLeading,
    SeparateLeading,
    SeparateTrailing,
    FloatingSign,
    FreeUnsigned,
    FreeSigned,
}

#[derive(Clone, Debug)]
pub(crate) struct DecimalField {
    pub place: Place,
    pub style: Style,
    /// Turns ASCII bytes into the EBCDIC ones that the styles are defined on.
    pub to_ebcdic: Option<Table>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Decimal {
    pub negative: bool,
    /// One digit to a byte, with no leading zeros.
    pub digits: Vec<u8>,
}

pub(super) fn against_constant(
    pass: Pass,
    field: &DecimalField,
    orders: Orders,
    constant: &Decimal,
    signed_zero: bool,
) -> BooleanBuffer {
    if field.is_short() {
        let constant = constant.short_rank(signed_zero);
        return pass.each(|record| orders.contains(field.short_rank(record, signed_zero).cmp(&constant)));
    }
    let mut value = Decimal::default();
    pass.each(|record| {
        field.read(record, &mut value);
        orders.contains(value.compare(constant, signed_zero))
    })
}

pub(super) fn against_field(
    pass: Pass,
    left: &DecimalField,
    orders: Orders,
    right: &DecimalField,
    signed_zero: bool,
) -> BooleanBuffer {
    if left.is_short() && right.is_short() {
        return pass.each(|record| {
            orders.contains(left.short_rank(record, signed_zero).cmp(&right.short_rank(record, signed_zero)))
        });
    }
    let (mut left_value, mut right_value) = (Decimal::default(), Decimal::default());
    pass.each(|record| {
        left.read(record, &mut left_value);
        right.read(record, &mut right_value);
        orders.contains(left_value.compare(&right_value, signed_zero))
    })
}

/// A number in the order of the value that has this sign and these digits, one to a half-byte.
#[inline]
fn rank(negative: bool, digits: u64, signed_zero: bool) -> i64 {
    if negative { -(digits as i64) - i64::from(signed_zero) } else { digits as i64 }
}

/// The odd half-bytes are minus, except F.
#[inline]
fn is_minus(sign: u8) -> bool {
    sign & 1 == 1 && sign != 0xF
}

impl DecimalField {
    /// How many digits the field has room for.
    pub fn capacity(&self) -> usize {
        match self.style {
            Style::Packed => 2 * self.place.length - 1,
            Style::PackedMiddle => 2 * self.place.length - 2,
            Style::SeparateLeading | Style::SeparateTrailing => self.place.length - 1,
            _ => self.place.length,
        }
    }

    pub(super) fn is_short(&self) -> bool {
        matches!(self.style, Style::Packed | Style::Zoned) && self.capacity() <= 15
    }

    #[inline]
    fn ebcdic(&self, byte: u8) -> u8 {
        self.to_ebcdic.as_ref().map_or(byte, |table| table[usize::from(byte)])
    }

    #[inline]
    pub(super) fn short_rank(&self, record: &[u8], signed_zero: bool) -> i64 {
        if self.style == Style::Packed {
            let word = self.place.word(record);
            return rank(is_minus(word as u8 & 0xF), word >> 4, signed_zero);
        }
        let (digits, last) = if self.place.length <= 8 && self.to_ebcdic.is_none() {
            let word = self.place.word(record);
            (low_halves(word), word as u8)
        } else {
            let bytes = self.place.of(record).iter().map(|&byte| self.ebcdic(byte));
            bytes.fold((0, 0), |(digits, _), byte| (digits << 4 | u64::from(byte & 0xF), byte))
        };
        rank(is_minus(last >> 4), digits, signed_zero)
    }

    /// The sign and size of a packed or zoned field that fits one word, if its digits are valid.
    #[inline]
    pub fn short_value(&self, record: &[u8]) -> Option<(bool, u64)> {
        let rank = self.is_short().then(|| self.short_rank(record, true))?;
        let halves = if rank < 0 { !rank } else { rank } as u64;
        let pairs = halves - 6 * (halves >> 4 & 0x0F0F_0F0F_0F0F_0F0F);
        let quads = pairs - 156 * (pairs >> 8 & 0x00FF_00FF_00FF_00FF);
        let eights = quads - 55_536 * (quads >> 16 & 0x0000_FFFF_0000_FFFF);
        let is_valid = halves & (halves << 1 | halves << 2) & 0x8888_8888_8888_8888 == 0;
        is_valid.then(|| (rank < 0, (eights >> 32) * 100_000_000 + (eights & 0xFFFF_FFFF)))
    }

    pub fn read(&self, record: &[u8], value: &mut Decimal) {
        let field = self.place.of(record);
        let end = field.len() - 1;
        let bytes = || field.iter().map(|&byte| self.ebcdic(byte));
        let (first, last) = (self.ebcdic(field[0]), self.ebcdic(field[end]));
        let halves = || field.iter().flat_map(|byte| [byte >> 4, byte & 0xF]).take(2 * end + 1);
        let is_digit = |byte: &u8| (0xF0..=0xF9).contains(byte);
        match self.style {
            Style::Packed => value.set(is_minus(last & 0xF), halves()),
            Style::PackedMiddle => value.set(false, halves().skip(1)),
            Style::Zoned => value.set(is_minus(last >> 4), bytes()),
            Style::ZonedLeading => value.set(is_minus(first >> 4), bytes()),
            Style::SeparateLeading => value.set(first == MINUS, bytes().skip(1)),
            Style::SeparateTrailing => value.set(last == MINUS, bytes().take(end)),
            Style::FloatingSign => match bytes().rposition(|byte| !is_digit(&byte)) {
                Some(sign) => value.set(self.ebcdic(field[sign]) == MINUS, bytes().skip(sign + 1)),
                None => value.set(false, bytes()),
            },
            Style::FreeUnsigned => value.set(false, bytes().filter(is_digit)),
            Style::FreeSigned => {
                let negative = bytes().any(|byte| byte == MINUS || byte == CLOSING_PARENTHESIS);
                value.set(negative, bytes().filter(is_digit));
            }
        }
    }
}

/// `F1 F2 F3 C4` gives `0x1234`.
#[inline]
fn low_halves(word: u64) -> u64 {
    let word = word & 0x0F0F_0F0F_0F0F_0F0F;
    let word = (word | word >> 4) & 0x00FF_00FF_00FF_00FF;
    let word = (word | word >> 8) & 0x0000_FFFF_0000_FFFF;
    (word | word >> 16) & 0xFFFF_FFFF
}

impl Decimal {
    /// Takes the low half of each byte as a digit.
    pub fn set(&mut self, negative: bool, bytes: impl Iterator<Item = u8>) {
        self.negative = negative;
        self.digits.clear();
        self.digits.extend(bytes.map(|byte| byte & 0xF).skip_while(|&digit| digit == 0));
    }

    /// What [`DecimalField::short_rank`] gives for a field that holds it.
    pub(super) fn short_rank(&self, signed_zero: bool) -> i64 {
        let digits = self.digits.iter().fold(0, |word, &digit| word << 4 | u64::from(digit));
        rank(self.negative, digits, signed_zero)
    }

    pub(super) fn is_negative(&self, signed_zero: bool) -> bool {
        self.negative && (signed_zero || !self.digits.is_empty())
    }

    fn compare(&self, other: &Decimal, signed_zero: bool) -> Ordering {
        let by_size = (self.digits.len(), &self.digits).cmp(&(other.digits.len(), &other.digits));
        match (self.is_negative(signed_zero), other.is_negative(signed_zero)) {
            (false, false) => by_size,
            (true, true) => by_size.reverse(),
            (ours, theirs) => theirs.cmp(&ours),
        }
    }
}
