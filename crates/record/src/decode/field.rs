//! Decodes one elementary field for a whole batch.

use std::sync::Arc;

use arrow_array::builder::BinaryBuilder;
use arrow_array::types::{
    Date32Type, Decimal128Type, Decimal256Type, Float32Type, Float64Type, Int32Type, Int64Type,
    Time64MicrosecondType, TimestampMicrosecondType,
};
use arrow_array::{ArrayRef, ArrowPrimitiveType, PrimitiveArray};
use arrow_buffer::{BooleanBufferBuilder, NullBuffer, i256};
use arrow_schema::DataType;

use super::cells::{Cell, Cells, Places, Report};
use super::lanes::Lanes;
use super::text::TextDecoder;
use super::{DecodeOptions, number};
use crate::codec::temporal::MICROSECONDS_PER_DAY;
use crate::layout::tree::Leaf;
use crate::scalar::Scalar;
use crate::{BadValue, LayoutError, NullIndicator, Problem, Storage, Varying, float};

#[derive(Clone, Debug)]
enum Kernel {
    Zoned(number::Zoned),
    Packed(number::Packed),
    Binary(number::Binary),
    Text(Box<TextDecoder>),
    /// One value at a time.
    None,
}

#[derive(Clone, Debug)]
pub(super) struct FieldDecoder {
    pub leaf: Arc<Leaf>,
    scalar: Scalar,
    data_type: DataType,
    kernel: Kernel,
    /// Goes before `kernel`, for the commonest numbers.
    lanes: Option<Lanes>,
}

fn no_kernel<T>(_: &[u8], _: usize) -> Option<T> {
    None
}

impl FieldDecoder {
    pub fn new(leaf: &Arc<Leaf>, options: &DecodeOptions) -> Result<Self, LayoutError> {
        let scalar = Scalar::new(leaf, options.code_page, options.overpunch)?;
        let kernel = match leaf.field_type.storage {
            _ if leaf.field_type.date.is_some() => Kernel::None,
            Storage::Zoned { digits: digits @ ..=38, scale: 0.., sign } => {
                Kernel::Zoned(number::Zoned::new(digits, sign, scalar.zones))
            }
            Storage::Packed { digits: digits @ ..=31, scale: 0.., signed } => {
                Kernel::Packed(number::Packed::new(digits, signed))
            }
            Storage::Binary { length, scale: 0.., signed, order } => {
                Kernel::Binary(number::Binary { length, signed, order })
            }
            Storage::Text { .. } | Storage::Graphic { .. } => {
                Kernel::Text(Box::new(TextDecoder::new(scalar.code_page, options)))
            }
            _ => Kernel::None,
        };
        let lanes = Lanes::new(&leaf.field_type.storage, scalar.zones, options.simd);
        Ok(Self { leaf: leaf.clone(), data_type: leaf.field_type.data_type(), scalar, kernel, lanes })
    }

    pub fn decode(&self, cells: Cells, report: &mut Report) -> Result<ArrayRef, BadValue> {
        let field_type = &self.leaf.field_type;
        let (cells, nulls) = if field_type.length() == field_type.storage.length() {
            let nulls = cells.nulls();
            (cells, nulls)
        } else {
            self.storage_cells(&cells, report)?
        };
        let batch = Batch { decoder: self, cells: &cells, nulls, report };
        let moment =
            |bytes: &[u8]| field_type.date.as_ref().map_or(Ok(None), |date| self.scalar.moment(date, bytes));
        let float = |bytes: &[u8]| match field_type.storage {
            Storage::Float { format, .. } => Some(float::decode(bytes, format)),
            _ => None,
        };
        match (&self.data_type, &self.kernel) {
            (_, Kernel::Text(text)) => text.decode(&self.leaf, &cells, batch.nulls, batch.report),
            (DataType::Int32, _) => batch.numbers::<Int32Type>(|value| value as i32),
            (DataType::Int64, _) => batch.numbers::<Int64Type>(|value| value as i64),
            (DataType::Decimal128(..), _) => batch.numbers::<Decimal128Type>(|value| value),
            (DataType::Decimal256(..), _) => {
                batch.values::<Decimal256Type>(no_kernel, |bytes| self.scalar.number(bytes))
            }
            (DataType::Float32, _) => {
                batch.values::<Float32Type>(no_kernel, |bytes| Ok(float(bytes).map(|v| v as f32)))
            }
            (DataType::Float64, _) => batch.values::<Float64Type>(no_kernel, |bytes| Ok(float(bytes))),
            (DataType::Date32, _) => batch.values::<Date32Type>(no_kernel, |bytes| {
                Ok(moment(bytes)?.map(|moment| (moment / MICROSECONDS_PER_DAY) as i32))
            }),
            (DataType::Time64(_), _) => batch.values::<Time64MicrosecondType>(no_kernel, moment),
            (DataType::Timestamp(..), _) => batch.values::<TimestampMicrosecondType>(no_kernel, moment),
            _ => batch.raw_bytes(),
        }
    }

    /// Takes off null indicators and length prefixes. A varying value may be empty and not null.
    fn storage_cells<'a>(
        &self,
        cells: &Cells<'a>,
        report: &mut Report,
    ) -> Result<(Cells<'a>, Option<NullBuffer>), BadValue> {
        let mut inner = Vec::with_capacity(cells.len());
        let mut valid = BooleanBufferBuilder::new(cells.len());
        for cell in cells.iter() {
            let length = self
                .storage_length(cells.bytes(cell))
                .or_else(|problem| report.bad(&self.leaf, cell, problem).map(|()| None))?;
            let start = cell.start + self.leaf.field_type.prefix_length();
            inner.push(length.map_or(Cell::absent(cell.row), |length| Cell { start, length, ..cell }));
            valid.append(length.is_some());
        }
        Ok((Cells { data: cells.data, places: Places::Listed(inner) }, Some(NullBuffer::new(valid.finish()))))
    }

    /// How many bytes of storage the field has, or `None` for null.
    fn storage_length(&self, bytes: &[u8]) -> Result<Option<usize>, Problem> {
        let field_type = &self.leaf.field_type;
        let Some((prefix, rest)) = bytes.split_at_checked(field_type.prefix_length()) else {
            return Ok(None);
        };
        let capacity = field_type.storage.length();
        let length = match prefix.last_chunk() {
            Some(&prefix) => self.scalar.varying_length(prefix),
            None if rest.is_empty() => return Ok(None),
            None => Ok(capacity),
        };
        let (indicator, null) = match (field_type.null_indicator, field_type.varying, &length) {
            (None, ..) => (None, 0),
            (Some(NullIndicator::Before), ..) => (prefix.first(), 0xFF),
            (Some(NullIndicator::After), Some(Varying::Unpadded), Ok(length)) => (rest.get(*length), 0x6F),
            (Some(NullIndicator::After), ..) => (rest.get(capacity), 0x6F),
        };
        match (indicator, length) {
            (None | Some(0), Ok(length)) => Ok(Some(length.min(rest.len()))),
            _ if indicator == Some(&null) || self.scalar.is_unset(bytes) => Ok(None),
            (Some(&found @ 1..), _) => Err(Problem::NullIndicator { found }),
            (_, length) => length.map(Some),
        }
    }
}

/// One call of [`FieldDecoder::decode`].
struct Batch<'a, 'r> {
    decoder: &'a FieldDecoder,
    cells: &'a Cells<'a>,
    nulls: Option<NullBuffer>,
    report: &'a mut Report<'r>,
}

impl Batch<'_, '_> {
    /// `narrow` loses nothing, since the column's type holds all the digits of the field.
    fn numbers<T: ArrowPrimitiveType>(
        self,
        narrow: impl Fn(i128) -> T::Native + Copy,
    ) -> Result<ArrayRef, BadValue> {
        let decoder = self.decoder;
        let exact = |bytes: &[u8]| Ok(decoder.scalar.number(bytes)?.map(i256::as_i128).map(narrow));
        if let Some(lanes) = &decoder.lanes {
            let mut values = vec![T::Native::default(); self.cells.len()];
            let mut doubtful = lanes.read(self.cells, &mut values, narrow);
            // ASCII signs are too common to leave to the scalar codec.
            if let Kernel::Zoned(zoned) = &decoder.kernel {
                let whole = decoder.leaf.field_type.storage.length();
                doubtful.retain(|&index| {
                    let cell = Some(self.cells.get(index)).filter(|cell| cell.length == whole);
                    let read =
                        if zoned.words == 1 { number::Zoned::read::<1> } else { number::Zoned::read::<2> };
                    let number = cell.and_then(|cell| read(zoned, self.cells.data, cell.start));
                    number.inspect(|&number| values[index] = narrow(number)).is_none()
                });
            }
            return self.settle::<T>(values, &doubtful, &exact);
        }
        macro_rules! with {
            ($kernel:ident . $($read:tt)+) => {
                self.values::<T>(#[inline(always)] |data, start| $kernel.$($read)+(data, start).map(narrow), exact)
            };
        }
        match &decoder.kernel {
            Kernel::Zoned(zoned) => match zoned.words {
                1 => with!(zoned.read::<1>),
                2 => with!(zoned.read::<2>),
                3 => with!(zoned.read::<3>),
                4 => with!(zoned.read::<4>),
                _ => with!(zoned.read::<5>),
            },
            Kernel::Packed(packed) if packed.length <= 8 => with!(packed.read_short),
            Kernel::Packed(packed) => with!(packed.read_long),
            Kernel::Binary(binary) => with!(binary.read),
            Kernel::Text(_) | Kernel::None => self.values::<T>(no_kernel, exact),
        }
    }

    /// Runs `kernel` on every cell, and `exact` on those that it gives up on.
    #[inline(never)]
    fn values<T: ArrowPrimitiveType>(
        self,
        kernel: impl Fn(&[u8], usize) -> Option<T::Native>,
        exact: impl Fn(&[u8]) -> Result<Option<T::Native>, Problem>,
    ) -> Result<ArrayRef, BadValue> {
        let (data, whole) = (self.cells.data, self.decoder.leaf.field_type.storage.length());
        let mut values = vec![T::Native::default(); self.cells.len()];
        let mut doubtful = Vec::new();
        match self.cells.places {
            Places::Strided { first, stride, .. } => {
                for (index, value) in values.iter_mut().enumerate() {
                    match kernel(data, first + index * stride) {
                        Some(read) => *value = read,
                        None => set_aside(&mut doubtful, index),
                    }
                }
            }
            Places::Listed(ref cells) => {
                for (index, (value, cell)) in values.iter_mut().zip(cells).enumerate() {
                    match kernel(data, cell.start) {
                        Some(read) if cell.length == whole => *value = read,
                        _ => set_aside(&mut doubtful, index),
                    }
                }
            }
        }
        self.settle::<T>(values, &doubtful, &exact)
    }

    #[expect(
        clippy::type_complexity,
        reason = "not generic over `exact`, so that it is compiled once a type"
    )]
    fn settle<T: ArrowPrimitiveType>(
        self,
        mut values: Vec<T::Native>,
        doubtful: &[usize],
        exact: &dyn Fn(&[u8]) -> Result<Option<T::Native>, Problem>,
    ) -> Result<ArrayRef, BadValue> {
        let leaf = &self.decoder.leaf;
        let mut valid: Option<BooleanBufferBuilder> = None;
        for &index in doubtful {
            let cell = self.cells.get(index);
            let whole = cell.length == leaf.field_type.storage.length();
            match if whole { exact(self.cells.bytes(cell)) } else { Ok(None) } {
                Ok(Some(value)) => {
                    values[index] = value;
                    continue;
                }
                Ok(None) => {}
                Err(problem) => self.report.bad(leaf, cell, problem)?,
            }
            let all_valid = || {
                let mut valid = BooleanBufferBuilder::new(values.len());
                valid.append_n(values.len(), true);
                valid
            };
            valid.get_or_insert_with(all_valid).set_bit(index, false);
        }
        let found = valid.map(|mut valid| NullBuffer::new(valid.finish()));
        let nulls = NullBuffer::union(self.nulls.as_ref(), found.as_ref());
        Ok(Arc::new(
            PrimitiveArray::<T>::new(values.into(), nulls).with_data_type(self.decoder.data_type.clone()),
        ))
    }

    fn raw_bytes(self) -> Result<ArrayRef, BadValue> {
        let mut builder = BinaryBuilder::with_capacity(self.cells.len(), 0);
        for (index, cell) in self.cells.iter().enumerate() {
            if builder.values_slice().len() + cell.length > i32::MAX as usize {
                return Err(self.report.describe(&self.decoder.leaf, cell, Problem::BatchTooLarge));
            }
            let valid = self.nulls.as_ref().is_none_or(|nulls| nulls.is_valid(index));
            builder.append_option(valid.then(|| self.cells.bytes(cell)));
        }
        Ok(Arc::new(builder.finish()))
    }
}

/// Out of line, so that the loops keep their state in registers.
#[cold]
#[inline(never)]
fn set_aside(doubtful: &mut Vec<usize>, index: usize) {
    doubtful.push(index);
}
