//! The compiled forms of a test, each with its own loop over the records.

use std::cmp::Ordering;
use std::sync::Arc;

use arrow_buffer::BooleanBuffer;
use ironjoin_syntax::control::{BitTest, Comparison};
use memchr::memmem::Finder;

use super::Pass;
use super::decimal::{self, Decimal, DecimalField};
use crate::date::DateField;

/// What each byte compares as.
pub(crate) type Table = Arc<[u8; 256]>;

/// Where a field is in its record.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub offset: usize,
    pub length: usize,
}

/// A field that compares as unsigned bytes.
#[derive(Clone, Debug)]
pub(crate) struct TextField {
    pub place: Place,
    pub table: Option<Table>,
    /// What it is lengthened with, before the table.
    pub pad: u8,
}

/// A comparison, as the set of orders that make it true, so that testing it takes no branch.
#[derive(Clone, Copy, Debug)]
pub(super) struct Orders(u8);

#[derive(Clone, Debug)]
pub(super) enum Check {
    /// Up to 8 bytes against a constant. `flip` is the sign bit of a signed field.
    Word {
        place: Place,
        flip: u64,
        orders: Orders,
        constant: u64,
    },
    /// The constant has the field's length, and has been through the table.
    Text {
        field: TextField,
        orders: Orders,
        constant: Vec<u8>,
    },
    TextFields {
        left: TextField,
        orders: Orders,
        right: TextField,
    },
    /// Two's complement of any length.
    Signed {
        place: Place,
        orders: Orders,
        constant: Vec<u8>,
    },
    SignedFields {
        left: Place,
        orders: Orders,
        right: Place,
    },
    Decimal {
        field: DecimalField,
        orders: Orders,
        constant: Decimal,
        signed_zero: bool,
    },
    DecimalFields {
        left: DecimalField,
        orders: Orders,
        right: DecimalField,
        signed_zero: bool,
    },
    /// The right side is a field, or the rank of a constant.
    Dates {
        left: (Place, DateField),
        orders: Orders,
        right: Result<(Place, DateField), u64>,
    },
    Contains {
        place: Place,
        negated: bool,
        finder: Box<Finder<'static>>,
    },
    ContainedIn {
        place: Place,
        negated: bool,
        constant: Vec<u8>,
    },
    /// The last byte is in `last`, and all others are in `others`.
    Class {
        place: Place,
        negated: bool,
        others: Box<[bool; 256]>,
        last: Box<[bool; 256]>,
    },
    Mask {
        place: Place,
        negated: bool,
        test: BitTest,
        mask: Vec<u8>,
    },
    Pattern {
        place: Place,
        negated: bool,
        bits: Vec<u8>,
        tested: Vec<u8>,
    },
}

impl Check {
    pub fn run(&self, pass: Pass) -> BooleanBuffer {
        match self {
            &Check::Word { place, flip, orders, constant } => {
                pass.each(|record| orders.contains((place.word(record) ^ flip).cmp(&constant)))
            }
            Check::Text { field: TextField { place, table: None, .. }, orders, constant } => {
                pass.each(|record| orders.contains(place.of(record).cmp(constant)))
            }
            Check::Text { field, orders, constant } => pass.each(|record| {
                orders.contains(field.collated(record, constant.len()).cmp(constant.iter().copied()))
            }),
            Check::TextFields { left, orders, right } => {
                let length = left.place.length.max(right.place.length);
                if left.place.length == right.place.length && left.table.is_none() && right.table.is_none() {
                    return pass
                        .each(|record| orders.contains(left.place.of(record).cmp(right.place.of(record))));
                }
                pass.each(|record| {
                    orders.contains(left.collated(record, length).cmp(right.collated(record, length)))
                })
            }
            Check::Signed { place, orders, constant } => {
                pass.each(|record| orders.contains(compare_signed(place.of(record), constant)))
            }
            Check::SignedFields { left, orders, right } => {
                pass.each(|record| orders.contains(compare_signed(left.of(record), right.of(record))))
            }
            Check::Decimal { field, orders, constant, signed_zero } => {
                decimal::against_constant(pass, field, *orders, constant, *signed_zero)
            }
            Check::DecimalFields { left, orders, right, signed_zero } => {
                decimal::against_field(pass, left, *orders, right, *signed_zero)
            }
            Check::Dates { left, orders, right } => pass.each(|record| {
                let rank = |(place, field): (Place, DateField)| field.read(place.of(record)).rank();
                orders.contains(rank(*left).cmp(&right.map_or_else(|constant| constant, rank)))
            }),
            Check::Contains { place, negated, finder } => {
                pass.each(|record| finder.find(place.of(record)).is_some() != *negated)
            }
            Check::ContainedIn { place, negated, constant } => pass.each(|record| {
                constant.windows(place.length).any(|part| part == place.of(record)) != *negated
            }),
            Check::Class { place, negated, others, last } => pass.each(|record| {
                let is_in_class = place.of(record).split_last().is_some_and(|(&end, rest)| {
                    last[usize::from(end)] && rest.iter().all(|&byte| others[usize::from(byte)])
                });
                is_in_class != *negated
            }),
            Check::Mask { place, negated, test, mask } => {
                pass.each(|record| (bits_on(place.of(record), mask) == *test) != *negated)
            }
            Check::Pattern { place, negated, bits, tested } => pass.each(|record| {
                let picked = place.of(record).iter().zip(tested).map(|(byte, tested)| byte & tested);
                picked.eq(bits.iter().copied()) != *negated
            }),
        }
    }
}

impl Place {
    #[inline]
    pub fn of(self, record: &[u8]) -> &[u8] {
        &record[self.offset..self.offset + self.length]
    }

    /// A field of 1 to 8 bytes as a big-endian number: one load, if the record has 8 bytes around it.
    #[inline]
    pub fn word(self, record: &[u8]) -> u64 {
        let unused_bits = 64 - 8 * self.length;
        if let Some(bytes) = record[self.offset..].first_chunk() {
            return u64::from_be_bytes(*bytes) >> unused_bits;
        }
        match record[..self.offset + self.length].last_chunk() {
            Some(bytes) => u64::from_be_bytes(*bytes) & (u64::MAX >> unused_bits),
            None => word_of(self.of(record)),
        }
    }
}

pub(super) fn word_of(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

impl TextField {
    pub(super) fn collated(&self, record: &[u8], length: usize) -> impl Iterator<Item = u8> {
        let padded = self.place.of(record).iter().copied().chain(std::iter::repeat(self.pad)).take(length);
        padded.map(|byte| self.table.as_ref().map_or(byte, |table| table[usize::from(byte)]))
    }
}

impl Orders {
    pub fn of(comparison: Comparison) -> Orders {
        let bit = |order| u8::from(comparison.holds(order)) << (order as i8 + 1);
        Orders(bit(Ordering::Less) | bit(Ordering::Equal) | bit(Ordering::Greater))
    }

    #[inline]
    pub fn contains(self, order: Ordering) -> bool {
        self.0 >> (order as i8 + 1) & 1 == 1
    }
}

fn compare_signed(left: &[u8], right: &[u8]) -> Ordering {
    fn extended(bytes: &[u8], length: usize) -> impl Iterator<Item = u8> {
        let sign = if is_negative(bytes) { 0xFF } else { 0 };
        std::iter::repeat_n(sign, length - bytes.len()).chain(bytes.iter().copied())
    }
    fn is_negative(bytes: &[u8]) -> bool {
        bytes.first().is_some_and(|first| first & 0x80 != 0)
    }
    let length = left.len().max(right.len());
    is_negative(right)
        .cmp(&is_negative(left))
        .then_with(|| extended(left, length).cmp(extended(right, length)))
}

/// A mask with no bits finds none on, as the processor's Test Under Mask does.
fn bits_on(field: &[u8], mask: &[u8]) -> BitTest {
    let (on, off) =
        field.iter().zip(mask).fold((0, 0), |(on, off), (byte, mask)| (on | byte & mask, off | !byte & mask));
    match (on, off) {
        (0, _) => BitTest::None,
        (_, 0) => BitTest::All,
        _ => BitTest::Some,
    }
}
