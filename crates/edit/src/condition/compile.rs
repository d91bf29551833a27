//! Picks the check for each test, and fits its constant to the field.

use std::sync::Arc;

use ironjoin_record::{CodePage, zoned};
use ironjoin_syntax::control::{
    CharacterSet, Comparison, Constant, ConstantValue, Field, Format, Predicate, Test,
};
use ironjoin_syntax::{Diagnostic, Span};
use memchr::memmem::Finder;

use super::Context;
use super::check::{Check, Orders, Place, Table, TextField, word_of};
use super::decimal::{Decimal, DecimalField, Style};
use crate::date::DateField;

impl Context<'_> {
    pub(crate) fn past_the_record(&self, field: Field) -> Option<Diagnostic> {
        let (end, length) = (field.last_position(), self.record_length);
        (end > length).then(|| {
            let message = format!("this field ends at byte {end}, but the record has only {length} bytes");
            Diagnostic::error(self.source, field.span, message).help(
                "positions count in the record as the step before left it: the \
                    input record, the joined record, or that of INREC or OUTREC",
            )
        })
    }

    pub(super) fn check(&self, &Test { field, ref predicate }: &Test) -> Result<Check, Diagnostic> {
        let place = place(field);
        Ok(match predicate {
            _ if matches!(field.format, Format::Date { .. }) => self.dates(field, predicate)?,
            Predicate::Field(comparison, other) => self.against_field(field, *comparison, *other),
            Predicate::Constant(comparison, constant) => {
                self.against_constant(field, *comparison, constant)?
            }
            &Predicate::Numeric { negated } => self.numeric(field, negated),
            &Predicate::Characters { negated, set } => {
                let members = self.members(set, field.span)?;
                Check::Class { place, negated, last: members.clone(), others: members }
            }
            &Predicate::Mask { negated, test, ref mask } => {
                Check::Mask { place, negated, test, mask: fit(mask, field.length, 0) }
            }
            &Predicate::Pattern { negated, ref bits, ref tested } => {
                let (bits, tested) = (fit(bits, field.length, 0), fit(tested, field.length, 0xFF));
                Check::Pattern { place, negated, bits, tested }
            }
        })
    }

    fn dates(&self, field: Field, predicate: &Predicate) -> Result<Check, Diagnostic> {
        let compile = |field: Field| {
            DateField::new(self, field.span, field.length, field.format).map(|date| (place(field), date))
        };
        let left = compile(field)?;
        let right = match predicate {
            Predicate::Field(comparison, other) => Some(compile(*other)?)
                .filter(|(_, date)| date.rest_digits == left.1.rest_digits)
                .map(|right| (comparison, Ok(right))),
            Predicate::Constant(comparison, Constant { value: ConstantValue::Year(text), .. }) => {
                left.1.constant(text).map(|date| (comparison, Err(date.rank())))
            }
            _ => None,
        };
        let (comparison, right) = right.ok_or_else(|| {
            self.error(field.span, "a date compares only with one that has as many digits beside the year")
        })?;
        Ok(Check::Dates { left, orders: Orders::of(*comparison), right })
    }

    pub(crate) fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(self.source, span, message)
    }

    pub(crate) fn bytes(&self, constant: &ConstantValue, span: Span) -> Result<Vec<u8>, Diagnostic> {
        match constant {
            ConstantValue::Text(text) => self.encode(text, span),
            ConstantValue::Bytes(bytes) => Ok(bytes.clone()),
            other => Err(self.error(span, format!("expected text or bytes, found {other}"))),
        }
    }

    pub(crate) fn byte(&self, character: char, span: Span) -> Result<u8, Diagnostic> {
        match self.encode(&character.to_string(), span)?[..] {
            [byte] => Ok(byte),
            _ => {
                Err(self
                    .error(span, format!("`{character}` is not one byte in code page {}", self.code_page)))
            }
        }
    }

    fn against_field(&self, left: Field, comparison: Comparison, right: Field) -> Check {
        let orders = Orders::of(comparison);
        if let (Some(left), Some(right)) = (self.decimal(left), self.decimal(right)) {
            return Check::DecimalFields { left, orders, right, signed_zero: self.signed_zero };
        }
        if left.format == Format::Fi {
            return Check::SignedFields { left: place(left), orders, right: place(right) };
        }
        let is_text = left.format != Format::Bi || right.format != Format::Bi;
        Check::TextFields { left: self.text(left, is_text), orders, right: self.text(right, is_text) }
    }

    fn against_constant(
        &self,
        field: Field,
        comparison: Comparison,
        constant: &Constant,
    ) -> Result<Check, Diagnostic> {
        let orders = Orders::of(comparison);
        let (bytes, pad) = match &constant.value {
            ConstantValue::Decimal { negative, digits } => {
                return Ok(self.against_number(field, orders, *negative, digits));
            }
            ConstantValue::Text(text) => (self.encode(text, constant.span)?, self.code_page.blank()),
            other => (self.bytes(other, constant.span)?, 0),
        };
        if field.format == Format::Ss {
            return Ok(substring(place(field), comparison == Comparison::Ne, bytes));
        }
        let bytes = fit(&bytes, field.length, pad);
        if let Some(field) = self.decimal(field) {
            let mut constant = Decimal::default();
            DecimalField { place: Place { offset: 0, ..field.place }, ..field.clone() }
                .read(&bytes, &mut constant);
            return Ok(Check::Decimal { field, orders, constant, signed_zero: self.signed_zero });
        }

        let is_hex = matches!(constant.value, ConstantValue::Bytes(_));
        let mut text = self.text(field, field.format != Format::Bi || !is_hex);
        // A hexadecimal constant is a byte of the data, or with AC and ALTSEQ a place in their order.
        let is_reordered = field.format == Format::Ac || self.altseq_of(field).is_some();
        if !is_reordered && matches!(comparison, Comparison::Eq | Comparison::Ne) {
            text.table = None;
        }
        let constant = match text.table.as_ref().filter(|_| !(is_hex && is_reordered)) {
            Some(table) => bytes.iter().map(|&byte| table[usize::from(byte)]).collect(),
            None => bytes,
        };
        Ok(match text.table {
            None if field.length <= 8 => {
                Check::Word { place: text.place, flip: 0, orders, constant: word_of(&constant) }
            }
            _ => Check::Text { field: text, orders, constant },
        })
    }

    /// A number that is too long for its field loses its high digits, or bytes.
    fn against_number(&self, field: Field, orders: Orders, negative: bool, digits: &str) -> Check {
        if let Some(field) = self.decimal(field) {
            let mut constant = Decimal::default();
            constant.set(negative, digits.bytes().skip(digits.len().saturating_sub(field.capacity())));
            return Check::Decimal { field, orders, constant, signed_zero: self.signed_zero };
        }
        let size = digits
            .bytes()
            .fold(0_i128, |size, digit| size.wrapping_mul(10).wrapping_add((digit & 0xF).into()));
        let value = if negative { size.wrapping_neg() } else { size };
        let mut constant = fit(&value.to_le_bytes(), field.length, if value < 0 { 0xFF } else { 0 });
        constant.reverse();
        let (place, is_signed) = (place(field), field.format == Format::Fi);
        if field.length <= 8 {
            let flip = u64::from(is_signed) << (8 * field.length - 1);
            Check::Word { place, flip, orders, constant: word_of(&constant) ^ flip }
        } else if is_signed {
            Check::Signed { place, orders, constant }
        } else {
            Check::Text { field: self.text(field, false), orders, constant }
        }
    }

    fn numeric(&self, field: Field, negated: bool) -> Check {
        let table = self.decimal(field).and_then(|field| field.to_ebcdic);
        let class = |accepts: fn(u8, u8) -> bool| {
            Box::new(std::array::from_fn(|byte| {
                let byte = table.as_ref().map_or(byte as u8, |table| table[byte]);
                accepts(byte >> 4, byte & 0xF)
            }))
        };
        let plain_digit = class(|zone, digit| zone == 0xF && digit <= 9);
        let (others, last) = match field.format {
            Format::Pd => (
                class(|high, low| high <= 9 && low <= 9),
                class(|digit, sign| digit <= 9 && matches!(sign, 0xC | 0xD | 0xF)),
            ),
            Format::Zd => (plain_digit, class(|sign, digit| digit <= 9 && matches!(sign, 0xC | 0xD | 0xF))),
            _ => (plain_digit.clone(), plain_digit),
        };
        Check::Class { place: place(field), negated, others, last }
    }

    fn members(&self, set: CharacterSet, span: Span) -> Result<Box<[bool; 256]>, Diagnostic> {
        let bytes = self.encode(&set.characters(), span)?;
        Ok(Box::new(std::array::from_fn(|byte| bytes.contains(&(byte as u8)))))
    }

    pub(crate) fn encode(&self, text: &str, span: Span) -> Result<Vec<u8>, Diagnostic> {
        self.code_page.encode(text).map_err(|error| {
            Diagnostic::error(self.source, span, error.to_string())
                .help("check the data set's `ccsid`, or write the bytes as `X'...'`")
        })
    }

    fn altseq_of(&self, field: Field) -> Option<&[u8; 256]> {
        self.altseq.filter(|_| field.format == Format::Aq || (field.format == Format::Ch && self.chalt))
    }

    /// `is_text` is false for a BI field that is compared with no text, and so keeps its byte order.
    pub(crate) fn text(&self, field: Field, is_text: bool) -> TextField {
        let is_ebcdic = self.code_page.is_ebcdic();
        let table = if field.format == Format::Ac {
            let page = if self.code_page.is_single_byte() { self.code_page } else { CodePage::EBCDIC_037 };
            page.translation_to(CodePage::ASCII).filter(|_| is_ebcdic)
        } else {
            let order = ascii_to_037().filter(|_| is_text && self.ebcdic_order && !is_ebcdic);
            match (order, self.altseq_of(field)) {
                (Some(order), Some(altseq)) => Some(order.map(|byte| altseq[usize::from(byte)])),
                (order, altseq) => order.or(altseq.copied()),
            }
        };
        let pad = if field.format == Format::Bi { 0 } else { self.code_page.blank() };
        TextField { place: place(field), table: table.map(Arc::new), pad }
    }

    pub(crate) fn decimal(&self, field: Field) -> Option<DecimalField> {
        let style = match field.format {
            Format::Pd => Style::Packed,
            Format::Pd0 => Style::PackedMiddle,
            Format::Zd | Format::Ot => Style::Zoned,
            Format::Ol => Style::ZonedLeading,
            Format::Ls | Format::Asl => Style::SeparateLeading,
            Format::Ts | Format::Ast => Style::SeparateTrailing,
            Format::Fs => Style::FloatingSign,
            Format::Uff | Format::Auf => Style::FreeUnsigned,
            Format::Sff | Format::Asf => Style::FreeSigned,
            Format::Ch
            | Format::Aq
            | Format::Ac
            | Format::Ss
            | Format::Bi
            | Format::Fi
            | Format::Fl
            | Format::Date { .. } => return None,
        };
        let is_ascii = !self.code_page.is_ebcdic()
            || matches!(field.format, Format::Asl | Format::Ast | Format::Auf | Format::Asf);
        let to_ebcdic: Option<Table> = match style {
            Style::Packed | Style::PackedMiddle => None,
            _ if !is_ascii => None,
            Style::Zoned | Style::ZonedLeading => Some(Arc::new(zoned::ascii_to_ebcdic())),
            _ => ascii_to_037().map(Arc::new),
        };
        Some(DecimalField { place: place(field), style, to_ebcdic })
    }
}

fn ascii_to_037() -> Option<[u8; 256]> {
    CodePage::ASCII.translation_to(CodePage::EBCDIC_037)
}

fn place(field: Field) -> Place {
    Place { offset: field.position - 1, length: field.length }
}

/// Pads or cuts on the right.
fn fit(bytes: &[u8], length: usize, pad: u8) -> Vec<u8> {
    bytes.iter().copied().chain(std::iter::repeat(pad)).take(length).collect()
}

/// The shorter of the field and the constant is sought in the longer.
fn substring(place: Place, negated: bool, constant: Vec<u8>) -> Check {
    if place.length <= constant.len() {
        return Check::ContainedIn { place, negated, constant };
    }
    Check::Contains { place, negated, finder: Box::new(Finder::new(&constant).into_owned()) }
}
