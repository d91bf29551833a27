//! A long list of constants for one field, looked up at once.

use ahash::AHashSet;
use arrow_buffer::BooleanBuffer;

use super::Pass;
use super::check::{Check, Place, TextField};
use super::decimal::{Decimal, DecimalField};
use crate::date::DateField;

/// Each holds what the [`Check`] of its kind would compare with.
#[derive(Clone, Debug)]
pub(super) enum Members {
    Words { place: Place, flip: u64, words: AHashSet<u64> },
    Texts { field: TextField, texts: AHashSet<Vec<u8>> },
    ShortDecimals { field: DecimalField, signed_zero: bool, ranks: AHashSet<i64> },
    Decimals { field: DecimalField, signed_zero: bool, values: AHashSet<Decimal> },
    Dates { place: Place, field: DateField, ranks: AHashSet<u64> },
}

impl Members {
    /// An empty set for the field of a check, if that compares it with a constant.
    pub fn like(check: &Check) -> Option<Self> {
        Some(match *check {
            Check::Word { place, flip, .. } => Self::Words { place, flip, words: AHashSet::new() },
            Check::Text { ref field, .. } => Self::Texts { field: field.clone(), texts: AHashSet::new() },
            Check::Signed { place, .. } => {
                Self::Texts { field: TextField { place, table: None, pad: 0 }, texts: AHashSet::new() }
            }
            Check::Decimal { ref field, signed_zero, .. } if field.is_short() => {
                Self::ShortDecimals { field: field.clone(), signed_zero, ranks: AHashSet::new() }
            }
            Check::Decimal { ref field, signed_zero, .. } => {
                Self::Decimals { field: field.clone(), signed_zero, values: AHashSet::new() }
            }
            Check::Dates { left: (place, field), right: Err(_), .. } => {
                Self::Dates { place, field, ranks: AHashSet::new() }
            }
            _ => return None,
        })
    }

    /// Takes the constant of a check of the same field. Returns false if it is of another kind.
    pub fn add(&mut self, check: &Check) -> bool {
        match (self, check) {
            (Self::Words { words, .. }, Check::Word { constant, .. }) => words.insert(*constant),
            (Self::Texts { field, texts }, Check::Text { field: own, constant, .. })
                if field.table == own.table =>
            {
                texts.insert(constant.clone())
            }
            (Self::Texts { texts, .. }, Check::Signed { constant, .. }) => texts.insert(constant.clone()),
            (Self::ShortDecimals { signed_zero, ranks, .. }, Check::Decimal { constant, .. }) => {
                ranks.insert(constant.short_rank(*signed_zero))
            }
            (Self::Decimals { signed_zero, values, .. }, Check::Decimal { constant, .. }) => {
                values.insert(Decimal { negative: constant.is_negative(*signed_zero), ..constant.clone() })
            }
            (Self::Dates { ranks, .. }, Check::Dates { right: Err(rank), .. }) => ranks.insert(*rank),
            _ => return false,
        };
        true
    }

    /// The records whose field is in the set or, if `negated`, is not.
    pub fn run(&self, pass: Pass, negated: bool) -> BooleanBuffer {
        match self {
            Self::Words { place, flip, words } => {
                pass.each(|record| words.contains(&(place.word(record) ^ flip)) != negated)
            }
            Self::Texts { field: TextField { place, table: None, .. }, texts } => {
                pass.each(|record| texts.contains(place.of(record)) != negated)
            }
            Self::Texts { field, texts } => {
                let mut text = Vec::new();
                pass.each(|record| {
                    text.clear();
                    text.extend(field.collated(record, field.place.length));
                    texts.contains(&text) != negated
                })
            }
            Self::ShortDecimals { field, signed_zero, ranks } => {
                pass.each(|record| ranks.contains(&field.short_rank(record, *signed_zero)) != negated)
            }
            Self::Decimals { field, signed_zero, values } => {
                let mut value = Decimal::default();
                pass.each(|record| {
                    field.read(record, &mut value);
                    value.negative = value.is_negative(*signed_zero);
                    values.contains(&value) != negated
                })
            }
            Self::Dates { place, field, ranks } => {
                pass.each(|record| ranks.contains(&field.read(place.of(record)).rank()) != negated)
            }
        }
    }
}
