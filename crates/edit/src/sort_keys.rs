//! The keys of SORT and MERGE, as normalised keys.
//!
//! The kernel reads bytes, binary, packed and zoned fields where they lie. If a key has another format,
//! all keys are first copied out, and that one is rewritten as a field that the kernel reads.

use ironjoin_kernel::{KeyField, KeyKind, Normalized, Normalizer, Sign};
use ironjoin_record::Records;
use ironjoin_syntax::Diagnostic;
use ironjoin_syntax::control::{Format, SortKey};

use crate::FixedRecords;
use crate::condition::{Context, Decimal, DecimalField};
use crate::date::DateField;

#[derive(Debug)]
pub struct SortKeys {
    normalizer: Normalizer,
    /// Empty if the kernel reads the records themselves.
    copies: Vec<Copied>,
    needed: usize,
}

#[derive(Debug)]
struct Copied {
    from: usize,
    length: usize,
    at: usize,
    rewrite: Option<Rewrite>,
}

#[derive(Debug)]
enum Rewrite {
    Bits([u8; 2]),
    /// To zoned.
    Decimal(DecimalField),
    /// To its rank, in four bytes.
    Date(DateField),
    /// To a sign, a two-byte exponent and a normalised fraction.
    Float,
}

impl SortKeys {
    pub fn compile(keys: &[SortKey], context: &Context) -> Result<Self, Diagnostic> {
        let sign = if context.signed_zero { Sign::SignedZero } else { Sign::ByValue };
        let (mut fields, mut copies, mut at, bytes) = (Vec::new(), Vec::new(), 0, KeyKind::Bytes { pad: 0 });
        for &SortKey { field, descending, masks } in keys {
            context.past_the_record(field).map_or(Ok(()), Err)?;
            let (length, decimal) =
                (field.length, context.decimal(ironjoin_syntax::control::Field { position: 1, ..field }));
            let (kind, size, table, rewrite) = match (field.format, decimal) {
                (Format::Fi, _) => (KeyKind::SignedBinary, length, None, None),
                (Format::Pd, _) => (KeyKind::Packed(sign), length, None, None),
                (Format::Zd | Format::Ot, Some(decimal)) => {
                    (KeyKind::Zoned(sign), length, decimal.to_ebcdic, None)
                }
                (_, Some(decimal)) => (
                    KeyKind::Zoned(sign),
                    decimal.capacity().max(length),
                    None,
                    Some(Rewrite::Decimal(decimal)),
                ),
                (Format::Fl, _) => (bytes, length + 2, None, Some(Rewrite::Float)),
                (Format::Date { .. }, _) => (
                    bytes,
                    length.max(4),
                    None,
                    Some(Rewrite::Date(DateField::new(context, field.span, length, field.format)?)),
                ),
                _ => (
                    bytes,
                    length,
                    context.text(field, field.format != Format::Bi).table,
                    (masks != [0xFF; 2]).then_some(Rewrite::Bits(masks)),
                ),
            };
            fields.push(KeyField { descending, table, ..KeyField::new(at, size, kind) });
            copies.push(Copied { from: field.position - 1, length, at, rewrite });
            at += size;
        }
        if copies.iter().all(|copy| copy.rewrite.is_none()) {
            fields.iter_mut().zip(copies.drain(..)).for_each(|(field, copy)| field.offset = copy.from);
        }
        let needed = keys.iter().map(|key| key.field.last_position()).max().unwrap_or(0);
        Ok(Self { normalizer: Normalizer::new(fields, Vec::new()), copies, needed })
    }

    /// Keys that the kernel reads where they lie.
    pub fn plain(normalizer: Normalizer) -> Self {
        Self { needed: normalizer.record_length(), normalizer, copies: Vec::new() }
    }

    pub fn words(&self) -> usize {
        self.normalizer.words()
    }

    /// The length that a record needs to hold every key.
    pub fn record_length(&self) -> usize {
        self.needed
    }

    pub fn normalize(&self, records: &Records) -> Normalized {
        if self.copies.is_empty() {
            return self.normalizer.normalize(records);
        }
        let mut keys = FixedRecords::new(records.len(), self.normalizer.record_length(), 0);
        let mut scratch = Decimal::default();
        for copy in &self.copies {
            keys.copy(records, copy.from, copy.length, copy.at);
            if let Some(rewrite) = &copy.rewrite {
                keys.rows_mut().for_each(|row| rewrite.apply(&mut row[copy.at..], copy.length, &mut scratch));
            }
        }
        let short = || (0..records.len()).filter(|&row| records.get(row).len() < self.needed);
        Normalized {
            first_short_record: short().next(),
            short_records: short().count(),
            ..self.normalizer.normalize(&keys.records())
        }
    }
}

impl Rewrite {
    /// The field is the first `length` bytes of `slot`, with zeros after it.
    fn apply(&self, slot: &mut [u8], length: usize, scratch: &mut Decimal) {
        match self {
            Self::Bits([first, last]) => {
                slot[0] &= first;
                slot[length - 1] &= last;
            }
            Self::Decimal(field) => {
                field.read(slot, scratch);
                let size = field.capacity().max(length);
                slot[..size].fill(0);
                slot[size - scratch.digits.len()..size].copy_from_slice(&scratch.digits);
                slot[size - 1] |= if scratch.negative { 0xD0 } else { 0xC0 };
            }
            Self::Date(field) => {
                let rank = field.read(&slot[..length]).rank() as u32;
                slot[..length].fill(0);
                slot[..4].copy_from_slice(&rank.to_be_bytes());
            }
            Self::Float => {
                let (first, slot) = (slot[0], &mut slot[..length + 2]);
                scratch.set(first >= 0x80, slot[1..length].iter().flat_map(|byte| [byte >> 4, byte & 0xF]));
                let exponent = usize::from(first & 0x7F) + scratch.digits.len();
                slot.fill(0);
                slot[0] = 1;
                if !scratch.digits.is_empty() {
                    slot[..3].copy_from_slice(&[2, (exponent >> 8) as u8, exponent as u8]);
                    scratch
                        .digits
                        .iter()
                        .enumerate()
                        .for_each(|(at, digit)| slot[3 + at / 2] |= digit << (4 - at % 2 * 4));
                    if scratch.negative {
                        slot.iter_mut().for_each(|byte| *byte = !*byte);
                        slot[0] = 0;
                    }
                }
            }
        }
    }
}
