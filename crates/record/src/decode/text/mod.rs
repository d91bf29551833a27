//! Text fields to UTF-8, in two steps that each suit vectors.
//!
//! ```text
//! fields      C1 C2 40 40 | C3 40 00 00
//! gather      C1 C2 C3       end to end, less trailing blanks and low-values
//! translate   41 42 43       in place, for as long as the characters are ASCII
//! ```
//!
//! From the first character beyond ASCII, the rest of the batch goes through a table of UTF-8 sequences.

#![allow(unsafe_code)]

mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::{ArrayRef, StringArray};
use arrow_buffer::{NullBuffer, OffsetBuffer};

use super::cells::{Cells, Places, Report};
use crate::layout::tree::Leaf;
use crate::{BadValue, CodePage, DecodeOptions, Problem, SimdLevel};

const NOT_ASCII: u8 = 0x80;
/// Room for a whole vector to be stored behind the last field.
const SLACK: usize = 64;
/// No byte of any page becomes more than this many bytes of UTF-8.
const MAX_GROWTH: usize = 4;

/// Values end to end. `offsets` starts with 0 and has one more entry for each value.
struct Text {
    bytes: Vec<u8>,
    offsets: Vec<i32>,
}

#[derive(Clone, Debug)]
pub(super) struct TextDecoder {
    code_page: CodePage,
    low_value: char,
    /// The ASCII character of each byte, or [`NOT_ASCII`].
    ascii: [u8; 256],
    /// Never above what the processor supports.
    level: SimdLevel,
}

impl TextDecoder {
    pub fn new(code_page: CodePage, options: &DecodeOptions) -> Self {
        let mut characters = code_page.single_byte().characters;
        characters[0] = options.low_value;
        let mut ascii =
            characters.map(|character| if character.is_ascii() { character as u8 } else { NOT_ASCII });
        if code_page.is_ebcdic() && !code_page.is_single_byte() {
            ascii[0x0E..=0x0F].fill(NOT_ASCII);
        }
        Self {
            code_page,
            low_value: options.low_value,
            ascii,
            level: options.simd.min(SimdLevel::supported()),
        }
    }

    pub fn decode(
        &self,
        leaf: &Leaf,
        cells: &Cells,
        nulls: Option<NullBuffer>,
        report: &mut Report,
    ) -> Result<ArrayRef, BadValue> {
        let size = match &cells.places {
            Places::Strided { length, count, .. } => length * count,
            Places::Listed(cells) => cells.iter().map(|cell| cell.length).sum(),
        };
        if size > i32::MAX as usize / MAX_GROWTH {
            return Err(report.describe(leaf, cells.get(0), Problem::BatchTooLarge));
        }
        if self.code_page.is_double_byte() {
            return self.one_by_one(leaf, cells, nulls, report);
        }
        let mut text = Text { bytes: Vec::with_capacity(size + SLACK), offsets: vec![0; cells.len() + 1] };
        match cells.places {
            Places::Strided { first, stride, length, count, present: None } => {
                self.gather(cells.data, (0..count).map(move |row| (first + row * stride, length)), &mut text);
            }
            Places::Strided { first, stride, length, count, present: Some(present) } => {
                let fields = (0..count).zip(present.inner());
                let fields =
                    fields.map(move |(row, present)| (first + row * stride, length * usize::from(present)));
                self.gather(cells.data, fields, &mut text);
            }
            Places::Listed(ref listed) => {
                self.gather(cells.data, listed.iter().map(|cell| (cell.start, cell.length)), &mut text);
            }
        }
        let translated = self.translate(&mut text.bytes);
        if translated < text.bytes.len() {
            let Some(mut characters) = self.code_page.characters().copied() else {
                return self.one_by_one(leaf, cells, nulls, report);
            };
            characters[0] = self.low_value;
            widen(&mut text, translated, &characters);
        }
        // SAFETY: the gather gave each cell an offset, in rising order and the last at the end of the bytes.
        // Those are all ASCII, or `widen` has made whole UTF-8 sequences of each value. `nulls` came from
        // the same cells, or from a mask of the same length.
        Ok(Arc::new(unsafe {
            StringArray::new_unchecked(
                OffsetBuffer::new_unchecked(text.offsets.into()),
                text.bytes.into(),
                nulls,
            )
        }))
    }

    /// `fields` gives the start and length in `data` of each value that `text.offsets` has room for.
    fn gather(&self, data: &[u8], fields: impl Iterator<Item = (usize, usize)>, text: &mut Text) {
        let blank = self.code_page.blank();
        match self.level {
            // SAFETY: the processor supports this level.
            #[cfg(target_arch = "x86_64")]
            SimdLevel::Avx512 => unsafe { x86::gather_avx512(data, fields, blank, text) },
            // SAFETY: the processor supports this level.
            #[cfg(target_arch = "x86_64")]
            SimdLevel::Avx2 => unsafe { x86::gather_avx2(data, fields, blank, text) },
            _ => portable::gather(data, fields, blank, text),
        }
    }

    fn translate(&self, bytes: &mut [u8]) -> usize {
        match self.level {
            // SAFETY: the processor supports this level.
            #[cfg(target_arch = "x86_64")]
            SimdLevel::Avx512 => unsafe { x86::translate_avx512(bytes, &self.ascii) },
            // SAFETY: the processor supports this level.
            #[cfg(target_arch = "x86_64")]
            SimdLevel::Avx2 => unsafe { x86::translate_avx2(bytes, &self.ascii) },
            _ => portable::translate(bytes, &self.ascii),
        }
    }

    /// For pages where a character may take several bytes.
    fn one_by_one(
        &self,
        leaf: &Leaf,
        cells: &Cells,
        nulls: Option<NullBuffer>,
        report: &mut Report,
    ) -> Result<ArrayRef, BadValue> {
        let mut builder = StringBuilder::with_capacity(cells.len(), 0);
        let mut value = String::new();
        for (index, cell) in cells.iter().enumerate() {
            value.clear();
            let bytes = cells.bytes(cell);
            let mut valid = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(index));
            if valid && !self.code_page.decode_into(bytes, &mut value) {
                if bytes.iter().any(|&byte| byte != 0xFF) {
                    report.bad(leaf, cell, Problem::Text { code_page: self.code_page })?;
                }
                valid = false;
            }
            // U+3000 is the double-byte blank.
            let is_padding = |character| {
                matches!(character, ' ' | '\0') || (character == '\u{3000}' && self.code_page.is_ebcdic())
            };
            value.truncate(value.trim_end_matches(is_padding).len());
            if self.low_value != '\0' {
                value = value.replace('\0', self.low_value.encode_utf8(&mut [0; 4]));
            }
            builder.append_option(valid.then_some(&value));
        }
        Ok(Arc::new(builder.finish()))
    }
}

/// Turns the bytes from `translated` on into UTF-8, and moves the offsets to match.
fn widen(text: &mut Text, translated: usize, characters: &[char; 256]) {
    let sequences = characters.map(|character| {
        let mut sequence = [0; 4];
        let length = character.encode_utf8(&mut sequence).len();
        (sequence, length as u8)
    });
    let source = text.bytes.split_off(translated);
    let growth: usize = source.iter().map(|&byte| usize::from(sequences[usize::from(byte)].1)).sum();
    text.bytes.resize(translated + growth + 4, 0);
    let (mut read, mut written) = (0, translated);
    for end in text.offsets.iter_mut().skip_while(|end| **end as usize <= translated) {
        let source_end = *end as usize - translated;
        for &byte in &source[read..source_end] {
            let (sequence, length) = sequences[usize::from(byte)];
            text.bytes[written..written + 4].copy_from_slice(&sequence);
            written += usize::from(length);
        }
        (read, *end) = (source_end, written as i32);
    }
    text.bytes.truncate(written);
}
