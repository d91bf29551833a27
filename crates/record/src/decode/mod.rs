//! Records to Arrow, a column at a time. Types and kernels are settled once, when a decoder is made.
//!
//! A number with a bad digit or sign is an error. It is null instead if it is wholly blanks, low-values or
//! high-values, if it lies in a redefined area, or under [`Invalid::Null`].

mod cells;
mod field;
mod lanes;
mod locate;
mod number;
mod table_form;
mod text;

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, ListArray, StructArray};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{Field, FieldRef, Fields, Schema, SchemaRef};

use crate::layout::Shape;
use crate::{BadValue, CodePage, Column, LayoutError, Overpunch, Problem, Records, SimdLevel};
use cells::{Cell, Cells, Places, Report, all_bytes};
use field::FieldDecoder;
use locate::Found;
pub(crate) use locate::Locator;
pub use table_form::{TableCheck, TableEvidence};

/// What becomes of a bad value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Invalid {
    #[default]
    Error,
    Null,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DecodeOptions {
    pub code_page: CodePage,
    pub invalid: Invalid,
    /// The bytes of each record that come before the layout: 4 skips an RDW.
    pub start: usize,
    pub overpunch: Overpunch,
    /// What a low-value inside text reads as. It is U+0000 by default, which some databases refuse.
    pub low_value: char,
    /// The widest vectors to use, if the processor has them. The results are the same at every level.
    pub simd: SimdLevel,
}

impl Default for DecodeOptions {
    fn default() -> Self {
        Self {
            code_page: CodePage::default(),
            invalid: Invalid::default(),
            start: 0,
            overpunch: Overpunch::default(),
            low_value: '\0',
            simd: SimdLevel::chosen(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct DecodedColumns {
    pub arrays: Vec<ArrayRef>,
    /// The bad values that [`Invalid::Null`] turned into nulls, in row order.
    pub nulled: Vec<BadValue>,
}

/// Decodes the columns of a layout, or any choice of them. The bytes of the others are never looked at.
#[derive(Clone, Debug)]
pub struct RecordDecoder {
    schema: SchemaRef,
    columns: Vec<(Source, ShapeDecoder)>,
    /// Columns of one layout share a walk over each record.
    locators: Vec<Locator>,
    options: DecodeOptions,
    row_size: usize,
}

#[derive(Clone, Copy, Debug)]
enum Source {
    Offset(usize),
    Locator(usize),
}

impl RecordDecoder {
    pub fn new<'a>(
        columns: impl IntoIterator<Item = &'a Column>,
        options: &DecodeOptions,
    ) -> Result<Self, LayoutError> {
        let mut walks: Vec<Vec<&Column>> = Vec::new();
        let (mut fields, mut decoders) = (Vec::new(), Vec::new());
        let mut row_size = 0_usize;
        for column in columns {
            row_size = row_size.saturating_add(column.decoded_size());
            let source = if column.has_fixed_place() && column.field_type().is_some() {
                Source::Offset(column.offset().saturating_add(options.start))
            } else {
                let shares = |walk: &Vec<&Column>| {
                    Arc::ptr_eq(&walk[0].tree, &column.tree) && walk[0].moved() == column.moved()
                };
                let index = walks.iter().position(shares).unwrap_or(walks.len());
                walks.resize_with(walks.len().max(index + 1), Vec::new);
                walks[index].push(column);
                Source::Locator(index)
            };
            decoders.push((source, ShapeDecoder::new(&column.member.shape, options)?));
            fields.push(column.field());
        }
        let locators = walks.iter().map(|columns| Locator::new(&columns[0].tree, columns, false, options));
        let locators = locators.collect::<Result<_, _>>()?;
        Ok(Self {
            schema: Arc::new(Schema::new(fields)),
            columns: decoders,
            locators,
            options: *options,
            row_size,
        })
    }

    /// About the most memory that decoding takes for one record, however short the record is.
    pub fn row_size(&self) -> usize {
        self.row_size
    }

    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// Rows that `present` marks null are null, and never errors. Fields past a record's end are null, and
    /// cut text keeps what is there. Panics if `present` is not as long as `records`.
    ///
    /// An error is from the first record that has one, so it does not depend
    /// on how a file was cut into batches.
    pub fn decode(
        &self,
        records: &Records,
        present: Option<&NullBuffer>,
    ) -> Result<DecodedColumns, BadValue> {
        assert!(
            present.is_none_or(|present| present.len() == records.len()),
            "one flag is needed for each record"
        );
        self.try_decode(records, present.filter(|present| present.null_count() > 0)).map_err(|mut first| {
            // Columns are decoded in turn, so a later one may have a bad value in an earlier record.
            while first.row > 0 && first.problem != Problem::BatchTooLarge {
                let present = present.map(|present| present.slice(0, first.row));
                match self.try_decode(&records.slice(0, first.row), present.as_ref()) {
                    Ok(_) => break,
                    Err(earlier) => first = earlier,
                }
            }
            first
        })
    }

    /// Where each column's bytes lie in one record, which counts any bytes before the layout. A list has
    /// no one place, and neither has a field that the record lacks.
    pub fn spans(&self, record: &[u8]) -> Vec<Option<Range<usize>>> {
        let records = Records::Variable { data: record, offsets: &[0, record.len() as i64] };
        let mut report =
            Report { records, start: self.options.start, invalid: Invalid::Null, nulled: Vec::new() };
        let found: Vec<_> =
            self.locators.iter().map(|locator| locator.locate(None, &mut report).ok()).collect();
        let span = |(source, decoder): &(Source, ShapeDecoder)| {
            let ShapeDecoder::Leaf(field) = decoder else { return None };
            let (start, length) = match *source {
                Source::Offset(offset) => (offset, field.leaf.field_type.length()),
                Source::Locator(index) => {
                    let cell =
                        found[index].as_ref()?[self.locators[index].entry(field.leaf.id)].cells.first()?;
                    (cell.start, cell.length)
                }
            };
            Some(start..record.len().min(start + length)).filter(|span| !span.is_empty())
        };
        self.columns.iter().map(span).collect()
    }

    fn try_decode(
        &self,
        records: &Records,
        present: Option<&NullBuffer>,
    ) -> Result<DecodedColumns, BadValue> {
        let DecodeOptions { start, invalid, .. } = self.options;
        let mut report = Report { records: *records, start, invalid, nulled: Vec::new() };
        let found = self.locators.iter().map(|locator| locator.locate(present, &mut report));
        let found = found.collect::<Result<Vec<_>, _>>()?;
        let mut arrays = Vec::with_capacity(self.columns.len());
        for (source, decoder) in &self.columns {
            match (*source, decoder) {
                (Source::Offset(offset), ShapeDecoder::Leaf(field)) => {
                    let cells = Cells::at(records, present, offset, field.leaf.field_type.length());
                    arrays.push(field.decode(cells, &mut report)?);
                }
                (Source::Offset(_), _) => unreachable!("only a field is given an offset"),
                (Source::Locator(index), _) => {
                    arrays.push(decoder.assemble(
                        &self.locators[index],
                        &found[index],
                        Some(records.len()),
                        &mut report,
                    )?);
                }
            }
        }
        report.nulled.sort_by_key(|bad| bad.row);
        Ok(DecodedColumns { arrays, nulled: report.nulled })
    }
}

#[derive(Clone, Debug)]
enum ShapeDecoder {
    Leaf(Box<FieldDecoder>),
    List { table_id: usize, element_field: FieldRef, element: Box<ShapeDecoder> },
    Struct(Fields, Vec<ShapeDecoder>),
}

/// One entry for each of `rows` records, where a record may have given none.
fn by_row<T: Copy>(
    entries: impl Iterator<Item = (usize, T)>,
    rows: usize,
    missing: impl Fn(usize) -> T,
) -> Vec<T> {
    let mut all: Vec<T> = (0..rows).map(missing).collect();
    entries.for_each(|(row, entry)| all[row] = entry);
    all
}

impl ShapeDecoder {
    fn new(shape: &Shape, options: &DecodeOptions) -> Result<Self, LayoutError> {
        Ok(match shape {
            Shape::Leaf(leaf) => Self::Leaf(Box::new(FieldDecoder::new(leaf, options)?)),
            Shape::List(table, element) => Self::List {
                table_id: table.id,
                element_field: Arc::new(Field::new_list_field(element.data_type(), true)),
                element: Box::new(Self::new(element, options)?),
            },
            Shape::Struct(members) => Self::Struct(
                members.iter().map(|member| member.field()).collect(),
                members.iter().map(|member| Self::new(&member.shape, options)).collect::<Result<_, _>>()?,
            ),
        })
    }

    /// `rows` is the number of records for a top-level column, and `None` inside a list.
    fn assemble(
        &self,
        locator: &Locator,
        found: &[Found],
        rows: Option<usize>,
        report: &mut Report,
    ) -> Result<ArrayRef, BadValue> {
        match self {
            Self::Leaf(field) => {
                let cells = &found[locator.entry(field.leaf.id)].cells;
                let cells = match rows {
                    Some(rows) if rows > cells.len() => {
                        by_row(cells.iter().map(|&cell| (cell.row, cell)), rows, Cell::absent)
                    }
                    _ => cells.clone(),
                };
                field
                    .decode(Cells { data: all_bytes(&report.records), places: Places::Listed(cells) }, report)
            }
            Self::List { table_id, element_field, element } => {
                let lists = &found[locator.entry(*table_id)].lists;
                let counts = match rows {
                    Some(rows) => by_row(lists.iter().copied(), rows, |_| None),
                    None => lists.iter().map(|&(_, count)| count).collect(),
                };
                let offsets = OffsetBuffer::from_lengths(counts.iter().map(|count| count.unwrap_or(0)));
                let nulls = counts.contains(&None).then(|| counts.iter().map(Option::is_some).collect());
                let values = element.assemble(locator, found, None, report)?;
                Ok(Arc::new(ListArray::new(element_field.clone(), offsets, values, nulls)))
            }
            Self::Struct(fields, members) => {
                let arrays = members.iter().map(|member| member.assemble(locator, found, None, report));
                Ok(Arc::new(StructArray::new(fields.clone(), arrays.collect::<Result<_, _>>()?, None)))
            }
        }
    }
}
