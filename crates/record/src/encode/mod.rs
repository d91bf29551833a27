//! Arrow columns back to records.
//!
//! A field takes its own type, any other that holds the value exactly, or the value as text. Nothing is
//! ever cut or rounded, except that a float field takes the nearest float. FILLER and nulls are blanks.

mod field;
mod value;
mod writer;

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_buffer::Buffer;
use arrow_schema::DataType;

use crate::framing::{fixed_array, variable_array};
use crate::layout::tree::NodeKind;
use crate::{
    CodePage, Layout, LayoutError, Overflow, Overpunch, PlusSign, RDW_LENGTH, Unencodable, column_name,
    standard_rdw,
};
use field::FieldEncoder;
use writer::Writer;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum RecordFormat {
    /// As long as the layout.
    #[default]
    Fixed,
    /// Longer than the layout, with blanks behind it.
    Padded { length: usize },
    /// With an RDW. A record leaves out unused occurrences, and ends where only nulls are left.
    Variable,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct EncodeOptions {
    pub code_page: CodePage,
    pub format: RecordFormat,
    pub plus_sign: PlusSign,
    pub overpunch: Overpunch,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EncodeError {
    #[error("the layout needs a column `{0}`, and the data has none")]
    MissingColumn(String),
    #[error("the layout has no place for the column `{0}`")]
    ExtraColumn(String),
    #[error("column `{column}` is {found}, and the layout needs {needed}")]
    WrongType { column: String, found: DataType, needed: DataType },
    /// `row` is from 0 within the batch, so the caller says which record that is.
    #[error("{field} cannot hold {value}: {reason}")]
    Value { row: usize, field: Arc<str>, value: String, reason: Unfit },
    #[error("the record needs {length} bytes, and the output allows {max_length}")]
    RecordTooLong { row: usize, length: usize, max_length: usize },
}

/// Why a value cannot go into its field.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unfit {
    #[error("it is out of the field's range")]
    OutOfRange,
    #[error("it would have to be rounded")]
    TooPrecise,
    #[error("it takes {length} bytes, and the field has {capacity}")]
    TooLong { length: usize, capacity: usize },
    #[error("it is not a {0}")]
    NotA(&'static str),
    #[error(transparent)]
    Character(#[from] Unencodable),
    #[error("every pattern of its bytes is a number")]
    Null,
    #[error("it counts the occurrences of a table, of which there are {min} to {max}")]
    Count { min: usize, max: usize },
    #[error("the record has {needed} occurrences")]
    ListLength { needed: usize },
    #[error("the record's counts leave it no place")]
    NoPlace,
    #[error("another view of the same bytes (REDEFINES) has a different value, and one of them must be null")]
    ViewsDisagree,
}

impl From<Overflow> for Unfit {
    fn from(_: Overflow) -> Self {
        Self::OutOfRange
    }
}

/// Where each of the `wanted` names is among the `given` ones, which may be spelled as in a copybook.
fn position_of(wanted: &[&str], given: &[&str]) -> Result<Vec<usize>, EncodeError> {
    if wanted == given {
        return Ok((0..given.len()).collect());
    }
    let mut unused = std::collections::HashMap::new();
    for (index, name) in given.iter().enumerate() {
        if unused.insert(column_name(name.trim()), index).is_some() {
            return Err(EncodeError::ExtraColumn((*name).to_owned()));
        }
    }
    let take =
        |name: &&str| unused.remove(*name).ok_or_else(|| EncodeError::MissingColumn((*name).to_owned()));
    let positions = wanted.iter().map(take).collect::<Result<_, _>>()?;
    unused
        .into_values()
        .min()
        .map_or(Ok(positions), |extra| Err(EncodeError::ExtraColumn(given[extra].to_owned())))
}

#[derive(Clone, Debug)]
pub struct RecordEncoder {
    layout: Layout,
    options: EncodeOptions,
    /// By id, for the fields that have a column.
    fields: Vec<Option<FieldEncoder>>,
    /// Whether the layout is a choice of records, each with its own length.
    has_several_records: bool,
}

impl RecordEncoder {
    pub fn new(layout: &Layout, options: &EncodeOptions) -> Result<Self, LayoutError> {
        if matches!(options.format, RecordFormat::Padded { length } if length == 0 || length > i32::MAX as usize)
        {
            return Err(LayoutError::Impossible {
                field: "the record".to_owned(),
                reason: "its length is 0 or above 2 GiB",
            });
        }
        let tree = &layout.tree;
        let (mut has_column, mut leaves) = (vec![false; tree.id_count], Vec::new());
        layout.columns().iter().for_each(|column| column.member.shape.mark(&mut has_column));
        tree.root.for_each(&mut |kind| match kind {
            NodeKind::Leaf(leaf) if has_column[leaf.id] => leaves.push(leaf.clone()),
            _ => {}
        });
        let mut fields = vec![None; tree.id_count];
        for leaf in leaves {
            fields[leaf.id] = Some(FieldEncoder::new(&leaf, options)?);
        }
        let has_several_records = matches!(&tree.root.kind, NodeKind::Group(records) if records.iter().all(|record| record.is_view));
        Ok(Self { layout: layout.clone(), options: *options, fields, has_several_records })
    }

    fn is_variable(&self) -> bool {
        self.options.format == RecordFormat::Variable
    }

    /// Gives records as [`Records::of`](crate::Records::of) takes them. Columns are matched by name, in any
    /// order and letter case, and each must have a place.
    pub fn encode(&self, batch: &RecordBatch) -> Result<ArrayRef, EncodeError> {
        let wanted: Vec<&str> = self.layout.columns().iter().map(|column| column.name()).collect();
        let given: Vec<&str> =
            batch.schema_ref().fields().iter().map(|field| field.name().as_str()).collect();
        let arrays: Vec<&dyn Array> =
            position_of(&wanted, &given)?.into_iter().map(|index| batch.column(index).as_ref()).collect();
        let mut writer = Writer::new(self, &arrays)?;
        let (rdw_length, max_length) = match self.options.format {
            RecordFormat::Fixed => (0, self.layout.length()),
            RecordFormat::Padded { length } => (0, length),
            RecordFormat::Variable => (RDW_LENGTH, usize::from(u16::MAX)),
        };
        let (mut bytes, mut offsets) = (Vec::new(), vec![0]);
        for row in 0..batch.num_rows() {
            let record = writer.record(row, self.is_variable())?;
            let length = rdw_length + record.len();
            if length > max_length {
                return Err(EncodeError::RecordTooLong { row, length, max_length });
            }
            bytes.extend_from_slice(&standard_rdw(length as u16)[..rdw_length]);
            bytes.extend_from_slice(record);
            if self.is_variable() {
                offsets.push(bytes.len() as i64);
            } else {
                bytes.resize((row + 1) * max_length, self.options.code_page.blank());
            }
        }
        let bytes = Buffer::from_vec(bytes);
        Ok(if self.is_variable() { variable_array(offsets, bytes) } else { fixed_array(bytes, max_length) })
    }
}
