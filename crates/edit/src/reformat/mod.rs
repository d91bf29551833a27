//! REFORMAT: the joined record, and the bytes of each side that must cross the join to make it.
//!
//! ```text
//! REFORMAT FIELDS=(F1:1,4,F2:4,3,?,F1:9)
//!
//! F1 carries   | 1-4 |  | 9 to the end |         a fixed column and a tail column
//! F2 carries   | 4-6 |
//! joined       | RDW | F2 4-6 | ? | F1 tail |
//! ```

mod compile;

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, UInt16Array};
use arrow_schema::{ArrowError, DataType};
use ironjoin_record::{RDW_LENGTH, Records};

use crate::Shape;
use crate::bytes::{FixedRecords, VariableRecords, records_of};

/// A stretch of the joined record. Offsets count from 0, and sides are 0 and 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    /// Where it lies when every tail before it is at its longest.
    pub at: usize,
    /// For a tail, the maximum.
    pub length: usize,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Rdw,
    Indicator,
    Field { side: usize, from: usize },
    Tail { side: usize, from: usize },
}

/// What one side sends through the join.
#[derive(Debug)]
struct Carried {
    input: Shape,
    /// Stretches of the input record, in order and apart, that lie end to end in the fixed column.
    /// Those of a variable record start with its RDW.
    stretches: Vec<Range<usize>>,
    tail_from: Option<usize>,
}

impl Carried {
    fn length(&self) -> usize {
        self.stretches.iter().map(Range::len).sum()
    }

    fn offset_of(&self, from: usize) -> usize {
        self.stretches.iter().map(|stretch| from.clamp(stretch.start, stretch.end) - stretch.start).sum()
    }
}

#[derive(Debug)]
pub struct Reformatter {
    pieces: Vec<Piece>,
    shape: Shape,
    carried: [Carried; 2],
    fill: u8,
    /// The fixed part of a joined record whose sides are both absent.
    absent: Vec<u8>,
    /// `?` for a pair, for F1 alone and for F2 alone.
    indicators: [u8; 3],
}

impl Reformatter {
    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn pieces(&self) -> &[Piece] {
        &self.pieces
    }

    /// The types of the columns that [`carry`](Self::carry) gives: fixed bytes, and perhaps a tail.
    pub fn carried_types(&self, side: usize) -> Vec<DataType> {
        let carried = &self.carried[side];
        let tail = carried.tail_from.map(|_| DataType::LargeBinary);
        [Shape::fixed(carried.length()).data_type()].into_iter().chain(tail).collect()
    }

    /// The length of a joined record without its tails.
    pub fn fixed_length(&self) -> usize {
        self.absent.len()
    }

    /// The bytes of a side's records that the joined record needs.
    pub fn carry(&self, side: usize, column: &ArrayRef) -> Result<Vec<ArrayRef>, ArrowError> {
        let (carried, records) = (&self.carried[side], records_of(column)?);
        let mut columns = Vec::new();
        if !carried.input.variable && carried.length() == carried.input.length {
            columns.push(column.clone());
        } else {
            let mut fixed = FixedRecords::new(records.len(), carried.length(), self.fill);
            for stretch in &carried.stretches {
                fixed.copy(&records, stretch.start, stretch.len(), carried.offset_of(stretch.start));
            }
            columns.push(fixed.finish()?);
        }
        if let Some(from) = carried.tail_from {
            let bytes = records.iter().map(|record| record.len().saturating_sub(from)).sum();
            let mut tails = VariableRecords::with_capacity(records.len(), bytes);
            for record in records.iter() {
                tails.extend(record.get(from..).unwrap_or_default());
                tails.end_bytes();
            }
            columns.push(tails.finish()?);
        }
        Ok(columns)
    }

    /// The length that each record of a variable side had, from its carried fixed column.
    pub fn input_lengths(fixed: &ArrayRef) -> Result<ArrayRef, ArrowError> {
        let length = |record: &[u8]| record.first_chunk().map_or(0, |word| u16::from_be_bytes(*word));
        let lengths: Vec<u16> = records_of(fixed)?.iter().map(length).collect();
        Ok(Arc::new(UInt16Array::new(lengths.into(), fixed.nulls().cloned())))
    }

    /// The pieces, with fields that are neighbours in their carried column as one.
    fn moves(&self) -> impl Iterator<Item = Piece> {
        let are_neighbours = |a: &Piece, b: &Piece| match (a.origin, b.origin) {
            (Origin::Field { side, from }, Origin::Field { side: other, from: next }) => {
                side == other
                    && self.carried[side].offset_of(from) + a.length == self.carried[side].offset_of(next)
            }
            _ => false,
        };
        let as_one =
            |pieces: &[Piece]| Piece { length: pieces.iter().map(|piece| piece.length).sum(), ..pieces[0] };
        self.pieces.chunk_by(are_neighbours).map(as_one)
    }

    /// The joined records, from each side's carried columns. An absent side is null.
    pub fn build(&self, sides: [&[ArrayRef]; 2]) -> Result<ArrayRef, ArrowError> {
        let column = |side: usize, index: usize| {
            let missing = || ArrowError::InvalidArgumentError("a carried column is missing".into());
            sides[side].get(index).ok_or_else(missing)
        };
        let fixed = [column(0, 0)?, column(1, 0)?];
        let absent_rows = fixed.map(|fixed| match fixed.nulls() {
            Some(nulls) => (!nulls.inner()).set_indices().collect(),
            None => Vec::new(),
        });
        let mut joined = FixedRecords::new(fixed[0].len(), self.absent.len(), 0);
        let mut tails = Vec::new();
        for Piece { at, length, origin } in self.moves() {
            match origin {
                Origin::Rdw => {}
                Origin::Tail { side, .. } => tails.push((records_of(column(side, 1)?)?, fixed[side])),
                Origin::Field { side, from } => {
                    joined.copy(&records_of(fixed[side])?, self.carried[side].offset_of(from), length, at);
                    for &row in &absent_rows[side] {
                        joined.row_mut(row)[at..][..length].copy_from_slice(&self.absent[at..][..length]);
                    }
                }
                Origin::Indicator => {
                    joined.rows_mut().for_each(|record| record[at] = self.indicators[0]);
                    for (rows, indicator) in absent_rows.iter().zip([self.indicators[2], self.indicators[1]])
                    {
                        rows.iter().for_each(|&row| joined.row_mut(row)[at] = indicator);
                    }
                }
            }
        }
        if self.shape.variable { append_tails(&joined.records(), &tails) } else { joined.finish() }
    }
}

/// Each tail comes with a column that is null where its side is absent.
fn append_tails(heads: &Records, tails: &[(Records, &ArrayRef)]) -> Result<ArrayRef, ArrowError> {
    let bytes = tails.iter().map(|(tail, _)| tail).chain([heads]).flat_map(Records::iter).map(<[u8]>::len);
    let mut records = VariableRecords::with_capacity(heads.len(), bytes.sum::<usize>().max(RDW_LENGTH));
    for (row, head) in heads.iter().enumerate() {
        records.extend(head);
        for (tail, side) in tails {
            if side.is_valid(row) {
                records.extend(tail.get(row));
            }
        }
        records.end_record();
    }
    records.finish()
}
