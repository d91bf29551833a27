//! Records with no header, whose own contents say how long they are. They become V records.

use super::{Fault, Progress, VariableBuilder};
use crate::decode::Locator;
use crate::layout::Shape;
use crate::scalar::Scalar;
use crate::{BadValue, Column, DecodeOptions, Layout, LayoutError, RDW_LENGTH, standard_rdw};

const MAX_DATA: usize = u16::MAX as usize - RDW_LENGTH;

/// Where the length of a record comes from.
#[derive(Clone, Debug)]
pub enum RecordLength<'a> {
    /// The number in a field, plus `adjustment`.
    Field { column: &'a Column, adjustment: i64 },
    /// The length that goes with the bytes of a type field.
    ByType { column: &'a Column, lengths: Vec<(Vec<u8>, usize)> },
    /// The layout, less what the record's DEPENDING ON counts and unpadded fields leave out.
    Layout(&'a Layout),
}

#[derive(Debug)]
pub(super) enum MeasuredFramer {
    Field { column: Column, scalar: Scalar, adjustment: i64 },
    ByType { column: Column, lengths: Vec<(Vec<u8>, usize)> },
    Layout { locator: Locator, full_length: usize },
}

impl MeasuredFramer {
    pub fn new(length: RecordLength, options: &DecodeOptions) -> Result<Self, LayoutError> {
        let unfit = |column: &Column, reason| LayoutError::Impossible {
            field: column.source_name().to_owned(),
            reason,
        };
        match length {
            RecordLength::Field { column, .. } | RecordLength::ByType { column, .. }
                if !column.has_fixed_place() =>
            {
                Err(unfit(column, "a field that gives the record's length needs a fixed place"))
            }
            RecordLength::Field { column, adjustment } => match &column.member.shape {
                Shape::Leaf(leaf) if matches!(leaf.field_type.storage.digits_and_scale(), Some((_, 0))) => {
                    let scalar = Scalar::new(leaf, options.code_page, options.overpunch)?;
                    Ok(Self::Field { column: column.clone(), scalar, adjustment })
                }
                _ => Err(unfit(column, "a record's length must be a whole number")),
            },
            RecordLength::ByType { column, lengths } => Ok(Self::ByType { column: column.clone(), lengths }),
            RecordLength::Layout(layout) if layout.length() > MAX_DATA => Err(LayoutError::Impossible {
                field: "the record".to_owned(),
                reason: "a variable record holds at most 65,531 bytes",
            }),
            RecordLength::Layout(layout) => Ok(Self::Layout {
                locator: Locator::new(&layout.tree, &[], true, options)?,
                full_length: layout.length(),
            }),
        }
    }

    /// The length of the record at the start of `bytes`, or some length beyond `bytes` if it needs more.
    fn measure(&self, bytes: &[u8]) -> Result<usize, Fault> {
        let column = match self {
            Self::Field { column, .. } | Self::ByType { column, .. } => column,
            Self::Layout { locator, full_length } => {
                return match locator.shortfall(bytes).map_err(|bad| Fault::LengthField(Box::new(bad)))? {
                    Some(shortfall) if shortfall < *full_length => Ok(full_length - shortfall),
                    _ if bytes.len() < *full_length => Ok(*full_length),
                    _ => Err(Fault::NoLength {
                        bytes: bytes[..bytes.len().min(8)].to_vec(),
                        least: 1,
                        most: *full_length,
                    }),
                };
            }
        };
        let least = column.offset() + column.length();
        let Some(field) = bytes.get(column.offset()..least) else { return Ok(least) };
        let length = match self {
            Self::Field { scalar, adjustment, .. } => {
                let number = scalar.number(field).map_err(|problem| {
                    let (offset, bytes) = (column.offset(), field.to_vec());
                    Fault::LengthField(Box::new(BadValue {
                        row: 0,
                        field: column.source_name().into(),
                        offset,
                        bytes,
                        problem,
                    }))
                })?;
                number.and_then(|number| {
                    usize::try_from(number.to_i128()?.checked_add(i128::from(*adjustment))?).ok()
                })
            }
            Self::ByType { lengths, .. } => {
                lengths.iter().find(|(value, _)| value == field).map(|&(_, length)| length)
            }
            Self::Layout { .. } => None,
        };
        let length = length.filter(|length| (least.max(1)..=MAX_DATA).contains(length));
        length.ok_or_else(|| Fault::NoLength { bytes: field.to_vec(), least, most: MAX_DATA })
    }

    pub fn split(&self, block: &[u8], at_end: bool) -> Progress {
        let (mut records, mut consumed, mut fault) = (VariableBuilder::with_capacity(block.len()), 0, None);
        while consumed < block.len() {
            let rest = &block[consumed..];
            match self.measure(rest) {
                Ok(length) if length <= rest.len() => {
                    records.push(standard_rdw((RDW_LENGTH + length) as u16), &rest[..length]);
                    consumed += length;
                    continue;
                }
                Ok(needed) => fault = at_end.then_some(Fault::CutShort { found: rest.len(), needed }),
                Err(found) => fault = Some(found),
            }
            break;
        }
        Progress { records: records.finish(), consumed, fault }
    }
}
