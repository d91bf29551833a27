//! The record that a program reads.

use arrow_array::ArrayRef;

use super::value::Evaluated;
use super::{Batch, RunError, Value};
use crate::{FixedRecords, Shape, VariableRecords, records_of};

#[derive(Debug)]
pub struct RecordMaker {
    /// Each value, its offset in the record, and how many bytes are copied from its start.
    copies: Vec<(Value, usize, usize)>,
    prefix: Vec<u8>,
    shape: Shape,
}

impl RecordMaker {
    /// Records of `shape` that start with `prefix` and have each value at its offset. Variable ones are
    /// all of the full length.
    pub fn new(fields: Vec<(Value, usize)>, prefix: Vec<u8>, shape: Shape) -> Self {
        let mut copies: Vec<(Value, usize, usize)> = Vec::new();
        for (value, offset) in fields {
            let size = value.cell.size();
            match copies.last_mut() {
                // Fields that are neighbours in both records move as one.
                Some((first, at, length))
                    if first.file == value.file
                        && *at + *length == offset
                        && first
                            .carried_offset()
                            .is_some_and(|from| value.carried_offset() == Some(from + *length)) =>
                {
                    *length += size;
                }
                _ => copies.push((value, offset, size)),
            }
        }
        Self { copies, prefix, shape }
    }

    pub fn build(&self, batch: &Batch) -> Result<ArrayRef, RunError> {
        let mut records = FixedRecords::new(batch.rows, self.shape.length, 0);
        if !self.prefix.is_empty() {
            records.rows_mut().for_each(|record| record[..self.prefix.len()].copy_from_slice(&self.prefix));
        }
        for (value, at, length) in &self.copies {
            let Evaluated { column, offset } = value.evaluate(batch)?;
            records.copy(&records_of(&column)?, offset, *length, *at);
        }
        if !self.shape.variable {
            return Ok(records.finish()?);
        }
        let mut variable = VariableRecords::with_capacity(batch.rows, batch.rows * self.shape.length);
        for record in records.records().iter() {
            variable.extend(record);
            variable.end_record();
        }
        Ok(variable.finish()?)
    }
}
