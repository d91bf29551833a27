//! Items that rework text: TRAN, CHANGE, JFY and SQZ.

use ahash::AHashMap;
use ironjoin_record::CodePage;
use ironjoin_syntax::control::{self as syntax, ConstantValue, Find, Set, Translation};
use ironjoin_syntax::{Diagnostic, Span};

use super::item::{Row, Slot};
use super::list::Compiler;
use crate::Problem;

#[derive(Debug)]
pub(super) enum Translate {
    Table(Box<[u8; 256]>),
    /// Each group of so many bits becomes one of the digits.
    Spell {
        bits: usize,
        digits: Vec<u8>,
    },
    Unspell {
        bits: usize,
        digits: Vec<u8>,
    },
}

impl Translate {
    pub fn length(&self, input: usize) -> usize {
        match self {
            Self::Table(_) => input,
            Self::Spell { bits, .. } => input * 8 / bits,
            Self::Unspell { bits, .. } => (input * bits).div_ceil(8),
        }
    }

    pub fn write(&self, input: &[u8], out: &mut [u8]) {
        match self {
            Self::Table(table) => {
                out.iter_mut().zip(input).for_each(|(out, &byte)| *out = table[usize::from(byte)])
            }
            Self::Spell { bits, digits } => {
                for (at, out) in out.iter_mut().enumerate() {
                    *out = digits[usize::from(input[at * bits / 8] << (at * bits % 8) >> (8 - bits))];
                }
            }
            Self::Unspell { bits, digits } => {
                out.fill(0);
                for (at, byte) in input.iter().enumerate() {
                    let value = digits.iter().position(|digit| digit == byte).unwrap_or(0) as u8;
                    out[at * bits / 8] |= value << (8 - bits - at * bits % 8);
                }
            }
        }
    }
}

#[derive(Debug)]
enum Replacement {
    Bytes(Vec<u8>),
    Field(Slot),
}

#[derive(Debug)]
pub(super) struct Change {
    slot: Slot,
    /// What to find, which bits of its first byte count, and what to write.
    table: Vec<(Vec<u8>, u8, Replacement)>,
    /// For a long table, the first entry that each value matches.
    index: Option<AHashMap<Vec<u8>, usize>>,
    otherwise: Option<Replacement>,
    blank: u8,
}

/// `None` for a table so short that searching it is faster.
fn index_of(table: &[(Vec<u8>, u8, Replacement)]) -> Option<AHashMap<Vec<u8>, usize>> {
    // A bit constant matches many values, but of one byte, of which there are only so many.
    let has_bits = table.iter().any(|&(_, tested, _)| tested != 0xFF);
    if table.len() <= if has_bits { 256 } else { 8 } {
        return None;
    }
    let mut index = AHashMap::new();
    for (entry, (find, tested, _)) in table.iter().enumerate().rev() {
        match tested {
            0xFF => index.extend([(find.clone(), entry)]),
            _ => index
                .extend((0..=255).filter(|byte| byte & tested == find[0]).map(|byte| (vec![byte], entry))),
        }
    }
    Some(index)
}

impl Change {
    pub fn write(&self, row: &Row, out: &mut [u8]) -> Result<(), Problem> {
        let field = self.slot.of(row);
        let found = match &self.index {
            Some(index) => index.get(field).map(|&entry| &self.table[entry]),
            None => self
                .table
                .iter()
                .find(|(find, tested, _)| field[0] & tested == find[0] && field[1..] == find[1..]),
        };
        let bytes = match found.map(|(.., set)| set).or(self.otherwise.as_ref()) {
            Some(Replacement::Bytes(bytes)) => bytes,
            Some(Replacement::Field(slot)) => slot.of(row),
            None => return Err(Problem::NoMatch { bytes: field.to_vec() }),
        };
        out.fill(self.blank);
        out[..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }
}

#[derive(Debug)]
pub(super) struct Justify {
    slot: Slot,
    squeeze: bool,
    right: bool,
    pub varying: bool,
    /// The blank comes first.
    blanks: Vec<u8>,
    lead: Vec<u8>,
    middle: Vec<u8>,
    trail: Vec<u8>,
    pair: Option<u8>,
}

impl Justify {
    pub fn write(&self, row: &Row, text: &mut Vec<u8>, out: &mut [u8]) -> usize {
        let (field, is_text) = (self.slot.of(row), |byte: &u8| !self.blanks.contains(byte));
        let end = field.iter().rposition(is_text).map_or(0, |last| last + 1);
        let field = &field[field.iter().position(is_text).unwrap_or(0)..end];
        text.clone_from(&self.lead);
        let (mut quoted, mut in_gap) = (false, false);
        let keeps_end = self.right && !self.varying;
        for byte in field {
            quoted ^= Some(*byte) == self.pair;
            let is_kept = !self.squeeze || quoted || is_text(byte);
            if is_kept {
                text.extend(if in_gap { &self.middle[..] } else { &[] });
                text.push(*byte);
            }
            in_gap = !is_kept;
            // A long MID makes far more text than is kept.
            if text.len() > 2 * out.len() {
                if !keeps_end {
                    break;
                }
                text.drain(..text.len() - out.len());
            }
        }
        text.extend(&self.trail);
        let (kept, room) = (text.len().min(out.len()), out.len());
        out.fill(self.blanks[0]);
        if keeps_end {
            out[room - kept..].copy_from_slice(&text[text.len() - kept..]);
        } else {
            out[..kept].copy_from_slice(&text[..kept]);
        }
        if self.varying { kept } else { room }
    }
}

impl Compiler<'_> {
    pub(super) fn translate(&self, translation: Translation, span: Span) -> Result<Translate, Diagnostic> {
        let (context, mut table) = (self.context, std::array::from_fn(|byte| byte as u8));
        let ebcdic = Some(context.code_page)
            .filter(|page| page.is_ebcdic() && page.is_single_byte())
            .unwrap_or(CodePage::EBCDIC_037);
        let digits = |bits: usize| context.encode(&"0123456789ABCDEF"[..1 << bits], span);
        match translation {
            Translation::Hex => return Ok(Translate::Spell { bits: 4, digits: digits(4)? }),
            Translation::Bit => return Ok(Translate::Spell { bits: 1, digits: digits(1)? }),
            Translation::Unhex => return Ok(Translate::Unspell { bits: 4, digits: digits(4)? }),
            Translation::Unbit => return Ok(Translate::Unspell { bits: 1, digits: digits(1)? }),
            Translation::Altseq => table = context.altseq.copied().unwrap_or(table),
            Translation::ToAscii => table = ebcdic.translation_to(CodePage::ASCII).unwrap_or(table),
            Translation::ToEbcdic => table = CodePage::ASCII.translation_to(ebcdic).unwrap_or(table),
            Translation::Upper | Translation::Lower => {
                for (lower, upper) in ('a'..='z').zip('A'..='Z') {
                    let (from, to) =
                        if translation == Translation::Upper { (lower, upper) } else { (upper, lower) };
                    table[usize::from(context.byte(from, span)?)] = context.byte(to, span)?;
                }
            }
        }
        Ok(Translate::Table(Box::new(table)))
    }

    pub(super) fn change(&mut self, change: &syntax::Change, span: Span) -> Result<Change, Diagnostic> {
        let (context, slot) = (self.context, self.slot(change.area, span)?);
        let too_long = |length: usize| {
            context.error(span, format!("a value in CHANGE or NOMATCH is longer than its {length} bytes"))
        };
        let fitted = |constant: &ConstantValue, length: usize| {
            let mut bytes = context.bytes(constant, span)?;
            let fits = bytes.len() <= length;
            bytes.resize(
                length,
                if matches!(constant, ConstantValue::Text(_)) { context.code_page.blank() } else { 0 },
            );
            if fits { Ok(bytes) } else { Err(too_long(length)) }
        };
        let mut replacement = |set: &Set| match set {
            Set::Constant(constant) => fitted(constant, change.length).map(Replacement::Bytes),
            Set::Area(area) => Some(self.slot(*area, span)?)
                .filter(|slot| slot.length <= change.length)
                .map(Replacement::Field)
                .ok_or_else(|| too_long(change.length)),
        };
        let mut table = Vec::new();
        for (find, set) in &change.table {
            table.push(match find {
                Find::Constant(constant) => (fitted(constant, slot.length)?, 0xFF, replacement(set)?),
                Find::Bits { bits, tested } if slot.length == 1 => (vec![*bits], *tested, replacement(set)?),
                Find::Bits { .. } => {
                    return Err(context.error(span, "bit constants in CHANGE need a field of one byte"));
                }
            });
        }
        Ok(Change {
            slot,
            index: index_of(&table),
            table,
            otherwise: change.otherwise.as_ref().map(replacement).transpose()?,
            blank: context.code_page.blank(),
        })
    }

    pub(super) fn justify(
        &mut self,
        justify: &syntax::Justify,
        span: Span,
    ) -> Result<(Justify, usize), Diagnostic> {
        let (context, slot) = (self.context, self.slot(justify.area, span)?);
        let bytes = |constant: &Option<ConstantValue>| {
            constant.as_ref().map_or(Ok(Vec::new()), |constant| context.bytes(constant, span))
        };
        let made = Justify {
            slot,
            squeeze: justify.squeeze,
            right: justify.right,
            varying: justify.varying,
            blanks: [vec![context.code_page.blank()], bytes(&justify.preblank)?].concat(),
            lead: bytes(&justify.lead)?,
            middle: bytes(&justify.middle)?,
            trail: bytes(&justify.trail)?,
            pair: justify.pair.map(|pair| context.byte(pair, span)).transpose()?,
        };
        Ok((made, justify.length.unwrap_or(slot.length)))
    }
}
