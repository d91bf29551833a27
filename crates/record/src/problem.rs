//! What can be wrong with the bytes of a field.

use std::fmt;
use std::sync::Arc;

use crate::CodePage;

/// Why bytes are not a value. `byte` counts from 0 within the field; messages count from 1.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    #[error("not valid zoned decimal: byte {} is not a digit", byte + 1)]
    ZonedDigit { byte: usize },
    #[error("not valid zoned decimal: byte {} holds no sign", byte + 1)]
    ZonedSign { byte: usize },
    #[error("not valid packed decimal: byte {} has a digit above 9", byte + 1)]
    PackedDigit { byte: usize },
    #[error("not valid packed decimal: the sign half-byte is {half_byte:X}")]
    PackedSign { half_byte: u8 },
    #[error("negative, but the field is unsigned")]
    NegativeUnsigned,
    #[error("a number of more than {digits} digits")]
    TooManyDigits { digits: usize },
    #[error("not an edited number: byte {} is out of place", byte + 1)]
    Edited { byte: usize },
    #[error("not a date or time of the form {pattern}")]
    Date { pattern: Arc<str> },
    #[error("not valid text in code page {code_page}")]
    Text { code_page: CodePage },
    #[error("a length of {length} bytes, where the field holds at most {capacity}")]
    VaryingLength { length: usize, capacity: usize },
    #[error("marked neither null nor present: its indicator is X'{found:02X}'")]
    NullIndicator { found: u8 },
    #[error("not a count from {min} to {max}, which table {table} needs")]
    Count { table: Arc<str>, min: usize, max: usize },
    #[error("part of a batch that holds more than 2 GiB in one column")]
    BatchTooLarge,
}

/// A field whose bytes are not a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BadValue {
    /// The record, from 0 within the batch.
    pub row: usize,
    /// The field's name in its source.
    pub field: Arc<str>,
    /// Where the field starts, from 0, after the bytes that `DecodeOptions::start` skips.
    pub offset: usize,
    pub bytes: Vec<u8>,
    pub problem: Problem,
}

impl fmt::Display for BadValue {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} is {} (found {})", self.field, self.problem, Hex(&self.bytes))
    }
}

impl std::error::Error for BadValue {}

/// Shows bytes as `C1 F0 40`.
#[derive(Clone, Copy, Debug)]
pub struct Hex<'a>(pub &'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, byte) in self.0.iter().enumerate() {
            write!(formatter, "{}{byte:02X}", if index == 0 { "" } else { " " })?;
        }
        Ok(())
    }
}
