//! Where one field lies in each record of a batch, and what becomes of its bad values.

use arrow_buffer::NullBuffer;

use crate::layout::tree::Leaf;
use crate::{BadValue, Invalid, Problem, Records};

/// One value's place in the bytes of a batch.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub start: usize,
    /// How many of its bytes the record has: none if the value is absent.
    pub length: usize,
    pub row: usize,
}

impl Cell {
    pub fn absent(row: usize) -> Self {
        Self { start: 0, length: 0, row }
    }

    /// The `length` bytes at `offset` of the record at `record`, cut at its end.
    #[inline]
    pub fn within(record: std::ops::Range<usize>, offset: usize, length: usize, row: usize) -> Self {
        let offset = offset.min(record.len());
        Self { start: record.start + offset, length: length.min(record.len() - offset), row }
    }
}

pub(super) enum Places<'a> {
    /// A whole value in every record, though only the `present` ones count.
    Strided {
        first: usize,
        stride: usize,
        length: usize,
        count: usize,
        present: Option<&'a NullBuffer>,
    },
    Listed(Vec<Cell>),
}

pub(super) struct Cells<'a> {
    pub data: &'a [u8],
    pub places: Places<'a>,
}

pub(super) fn all_bytes<'a>(records: &Records<'a>) -> &'a [u8] {
    let (Records::Fixed { data, .. } | Records::Variable { data, .. }) = *records;
    data
}

#[inline]
pub(super) fn record_range(records: &Records, row: usize) -> std::ops::Range<usize> {
    match *records {
        Records::Fixed { length, .. } => row * length..(row + 1) * length,
        Records::Variable { offsets, .. } => offsets[row] as usize..offsets[row + 1] as usize,
    }
}

impl<'a> Cells<'a> {
    /// The same bytes of every record.
    pub fn at(records: &Records<'a>, present: Option<&'a NullBuffer>, offset: usize, length: usize) -> Self {
        let count = records.len();
        let places = match *records {
            Records::Fixed { length: stride, .. } if offset.saturating_add(length) <= stride => {
                Places::Strided { first: offset, stride, length, count, present }
            }
            _ => {
                let cell = |row| match present {
                    Some(present) if present.is_null(row) => Cell::absent(row),
                    _ => Cell::within(record_range(records, row), offset, length, row),
                };
                Places::Listed((0..count).map(cell).collect())
            }
        };
        Self { data: all_bytes(records), places }
    }

    pub fn len(&self) -> usize {
        match &self.places {
            Places::Strided { count, .. } => *count,
            Places::Listed(cells) => cells.len(),
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Cell {
        match self.places {
            Places::Strided { present: Some(present), .. } if present.is_null(index) => Cell::absent(index),
            Places::Strided { first, stride, length, .. } => {
                Cell { start: first + index * stride, length, row: index }
            }
            Places::Listed(ref cells) => cells[index],
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Cell> {
        (0..self.len()).map(|index| self.get(index))
    }

    #[inline]
    pub fn bytes(&self, cell: Cell) -> &'a [u8] {
        &self.data[cell.start..][..cell.length]
    }

    /// Marks the absent values.
    pub fn nulls(&self) -> Option<NullBuffer> {
        match &self.places {
            Places::Strided { present, .. } => present.cloned(),
            Places::Listed(cells) => cells
                .iter()
                .any(|cell| cell.length == 0)
                .then(|| cells.iter().map(|cell| cell.length > 0).collect()),
        }
    }
}

/// Applies the rule for bad values to one batch.
pub(super) struct Report<'a> {
    pub records: Records<'a>,
    pub start: usize,
    pub invalid: Invalid,
    pub nulled: Vec<BadValue>,
}

impl Report<'_> {
    /// Returns `Ok` if the value is to be null.
    #[cold]
    pub fn bad(&mut self, leaf: &Leaf, cell: Cell, problem: Problem) -> Result<(), BadValue> {
        // Only the program knows which view of an area is in force, so the others are full of nonsense.
        if leaf.overlaid {
            return Ok(());
        }
        let bad = self.describe(leaf, cell, problem);
        match self.invalid {
            Invalid::Error => return Err(bad),
            Invalid::Null => self.nulled.push(bad),
        }
        Ok(())
    }

    pub fn describe(&self, leaf: &Leaf, cell: Cell, problem: Problem) -> BadValue {
        BadValue {
            row: cell.row,
            field: leaf.source_name.clone(),
            offset: cell.start.saturating_sub(record_range(&self.records, cell.row).start + self.start),
            bytes: all_bytes(&self.records)[cell.start..][..cell.length].to_vec(),
            problem,
        }
    }
}
