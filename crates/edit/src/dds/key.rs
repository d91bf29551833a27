//! Keys, join fields and JDUPSEQ as normalised keys.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use ironjoin_kernel::{KeyField, KeyKind, Keys, Normalizer, Sign};
use ironjoin_record::CodePage;
use ironjoin_syntax::dds::{Attributes, DataType, Key, Sequence};

use super::cell::{Cell, Fit};
use super::value::Evaluated;
use super::{Batch, CompileError, RunError, Scope, Value};
use crate::{FixedRecords, records_of};

/// How a value's bytes are changed before the kernel sees them.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Preparation {
    None,
    /// Padded to the field's length.
    Padded,
    /// Padded, then its length, so that a prefix is the lesser.
    PaddedWithLength,
    Moment,
    Float {
        absolute: bool,
    },
    AbsoluteBinary,
}

#[derive(Clone, Debug, PartialEq)]
enum Source {
    Value(Box<Value>, Preparation),
    /// The same number in every row.
    Number(u8),
    /// These bytes of a file's place.
    Place {
        file: usize,
        from: usize,
    },
    /// Whether a file's record is one of defaults.
    Absence(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub struct KeyPart {
    source: Source,
    field: KeyField,
}

impl KeyPart {
    /// A `K` line, with its compiled value.
    pub fn of_key(key: &Key, value: Value, scope: &Scope) -> Self {
        let table = scope.alternate_sequence.clone().filter(|_| key.alternate);
        Self::new(value, key.sequence, table).descending(key.descending)
    }

    fn new(value: Value, sequence: Sequence, table: Option<Arc<[u8; 256]>>) -> Self {
        let by_value = matches!(sequence, Sequence::Signed | Sequence::AbsoluteValue);
        let value = if by_value { value.without_widening() } else { value };
        let (absolute, attributes) = (sequence == Sequence::AbsoluteValue, value.cell.attributes);
        let sign = if absolute { Sign::Ignored } else { Sign::ByValue };
        let (bytes, size) = (KeyKind::Bytes { pad: value.cell.padding()[1] }, attributes.data_size());
        let (preparation, length, kind) = match attributes.data_type {
            _ if value.cell.pattern.is_some() => (Preparation::Moment, 8, KeyKind::SignedBinary),
            DataType::Packed if by_value => (Preparation::None, size, KeyKind::Packed(sign)),
            DataType::Zoned if by_value => (Preparation::None, size, KeyKind::Zoned(sign)),
            DataType::Binary if absolute => (Preparation::AbsoluteBinary, 8, bytes),
            DataType::Binary if by_value => (Preparation::None, size, KeyKind::SignedBinary),
            DataType::Float { .. } if by_value => (Preparation::Float { absolute }, 8, KeyKind::SignedBinary),
            DataType::BinaryCharacter if attributes.varying => {
                (Preparation::PaddedWithLength, size + 2, bytes)
            }
            _ if attributes.varying => (Preparation::Padded, size, bytes),
            _ => (Preparation::None, size, bytes),
        };
        let half = |mask: u8| Some(Arc::new(std::array::from_fn(|byte| byte as u8 & mask)));
        let table = match sequence {
            Sequence::Digit => half(0x0F),
            Sequence::Zone => half(0xF0),
            _ => table.filter(|_| kind == bytes),
        };
        Self {
            source: Source::Value(Box::new(value), preparation),
            field: KeyField { table, ..KeyField::new(0, length, kind) },
        }
    }

    /// Numbers by value, and everything else by its codes.
    pub fn natural(value: Value) -> Self {
        let sequence =
            if value.cell.attributes.data_type.is_numeric() { Sequence::Signed } else { Sequence::Unsigned };
        Self::new(value, sequence, None)
    }

    /// Two values in one form, so that they are equal when IBM i finds them so.
    pub fn facing(a: Value, b: Value) -> Result<[Self; 2], CompileError> {
        let values = match common_cell(&a.cell, &b.cell).map_err(|reason| a.error(reason))? {
            Some(cell) => [a.converted(cell.clone())?, b.converted(cell)?],
            None => [a, b],
        };
        let [mut a, mut b] = values.map(Self::natural);
        a.field.face(&mut b.field);
        Ok([a, b])
    }

    pub fn number(number: u8) -> Self {
        Self::of(Source::Number(number), 1)
    }

    /// Which member of a file a record is in.
    pub fn member(file: usize) -> Self {
        Self::of(Source::Place { file, from: 0 }, 2)
    }

    pub fn record_number(file: usize) -> Self {
        Self::of(Source::Place { file, from: 2 }, 6)
    }

    /// 1 where a file's record is one of defaults, and otherwise 0.
    pub fn absence(file: usize) -> Self {
        Self::of(Source::Absence(file), 1)
    }

    fn of(source: Source, length: usize) -> Self {
        Self { source, field: KeyField::new(0, length, KeyKind::Bytes { pad: 0 }) }
    }

    pub fn descending(mut self, descending: bool) -> Self {
        self.field.descending = descending;
        self
    }

    pub fn is_descending(&self) -> bool {
        self.field.descending
    }

    pub fn width(&self) -> usize {
        self.field.width
    }

    pub fn widened(mut self, width: usize) -> Self {
        self.field.width = self.field.width.max(width);
        self
    }

    /// Whether the two put records in the same order, direction aside.
    pub fn orders_like(&self, other: &Self) -> bool {
        let plain = |field: &KeyField| KeyField { descending: false, width: 0, ..field.clone() };
        self.source == other.source && plain(&self.field) == plain(&other.field)
    }

    fn write(&self, batch: &Batch, fields: &mut FixedRecords, at: usize) -> Result<(), RunError> {
        let length = self.field.length;
        if let Source::Value(value, Preparation::None) = &self.source {
            let Evaluated { column, offset } = value.evaluate(batch)?;
            fields.copy(&records_of(&column)?, offset, length, at);
            return Ok(());
        }
        let slots = fields.rows_mut().map(|row| &mut row[at..][..length]);
        match &self.source {
            Source::Value(value, preparation) => {
                value.each(batch, slots, |bytes, slot| prepare(&value.cell, bytes, *preparation, slot))?;
            }
            Source::Number(number) => slots.for_each(|slot| slot[0] = *number),
            Source::Absence(file) => {
                let places = batch.places(*file)?;
                slots.enumerate().for_each(|(row, slot)| slot[0] = places.is_null(row).into());
            }
            Source::Place { file, from } => {
                let places = batch.places(*file)?.as_primitive_opt::<UInt64Type>().into_iter().flatten();
                for (slot, place) in slots.zip(places) {
                    slot.copy_from_slice(&place.unwrap_or(0).to_be_bytes()[*from..][..length]);
                }
            }
        }
        Ok(())
    }
}

fn prepare(cell: &Cell, bytes: &[u8], preparation: Preparation, slot: &mut [u8]) -> Fit<()> {
    match preparation {
        Preparation::None => slot.copy_from_slice(bytes),
        Preparation::Padded | Preparation::PaddedWithLength => {
            let content = cell.content(bytes)?;
            let padded = content.iter().copied().chain(cell.padding().into_iter().cycle());
            let whole = padded.take(cell.attributes.data_size()).chain((content.len() as u16).to_be_bytes());
            slot.iter_mut().zip(whole).for_each(|(out, byte)| *out = byte);
        }
        Preparation::Moment => slot.copy_from_slice(&cell.moment(bytes)?.unwrap_or(i64::MIN).to_be_bytes()),
        Preparation::Float { absolute } => {
            // The bits of a magnitude order as it does.
            let value = Cell::float(bytes);
            let magnitude = value.abs().to_bits() as i64;
            slot.copy_from_slice(
                &(if value < 0.0 && !absolute { -magnitude } else { magnitude }).to_be_bytes(),
            );
        }
        Preparation::AbsoluteBinary => {
            slot.copy_from_slice(&(cell.number(bytes)?.as_i128().unsigned_abs() as u64).to_be_bytes());
        }
    }
    Ok(())
}

/// The type that two values must become to be compared, if the kernel's padding is not enough.
fn common_cell(a: &Cell, b: &Cell) -> Fit<Option<Cell>> {
    let (x, y) = (a.attributes, b.attributes);
    if x.data_type.is_numeric() && y.data_type.is_numeric() {
        let is_float = matches!((x.data_type, y.data_type), (DataType::Float { .. }, DataType::Float { .. }));
        let alike = (a.is_decimal() && b.is_decimal()) || x.data_type == y.data_type;
        if is_float || (alike && x.decimals == y.decimals) {
            return Ok(None);
        }
        // A binary field can hold one digit more than it declares.
        let (whole, decimals) =
            ((x.length - x.decimals).max(y.length - y.decimals), x.decimals.max(y.decimals));
        let length = (whole.max(18) + 1 + decimals).min(75);
        return Cell::new(Attributes { data_type: DataType::Packed, length, decimals, ..x }, a.code_page)
            .map(Some);
    }
    let same_page = a.code_page == b.code_page || a.is_raw() || b.is_raw();
    let is_binary = x.data_type == DataType::BinaryCharacter;
    if !x.data_type.is_string() || (same_page && a.unit() == 1 && !is_binary) {
        return Ok(None);
    }
    if same_page || b.code_page.translation_to(a.code_page).is_some() {
        let attributes = Attributes { length: x.length.max(y.length), varying: is_binary, ..x };
        return Ok(Some(Cell { attributes, ..a.clone() }));
    }
    let length = x.length.max(y.length);
    let attributes = Attributes { data_type: DataType::Graphic, length, varying: false, ccsid: None, ..x };
    Cell::new(attributes, CodePage::UTF16).map(Some)
}

#[derive(Debug)]
pub struct KeyMaker {
    /// Each with its offset among the fields that the normaliser reads.
    parts: Vec<(KeyPart, usize)>,
    normalizer: Normalizer,
}

impl KeyMaker {
    /// `matched` decides which rows are equal, and `duplicate_order` orders those that are.
    pub fn new(matched: Vec<KeyPart>, duplicate_order: Vec<KeyPart>) -> Self {
        let (mut parts, mut end) = (Vec::new(), 0);
        let mut place = |part: KeyPart| {
            let field = KeyField { offset: end, ..part.field.clone() };
            end += field.length;
            parts.push((part, field.offset));
            field
        };
        let matched = matched.into_iter().map(&mut place).collect();
        let normalizer = Normalizer::new(matched, duplicate_order.into_iter().map(place).collect());
        Self { parts, normalizer }
    }

    pub fn normalizer(&self) -> &Normalizer {
        &self.normalizer
    }

    /// Also gives the number of decimal fields with a bad digit.
    pub fn keys(&self, batch: &Batch) -> Result<(Keys, usize), RunError> {
        let mut fields = FixedRecords::new(batch.rows, self.normalizer.record_length(), 0);
        self.parts.iter().try_for_each(|(part, at)| part.write(batch, &mut fields, *at))?;
        let normalized = self.normalizer.normalize(&fields.records());
        Ok((normalized.keys, normalized.bad_digits))
    }
}
