//! A record's place in its input: the number of its file in the top 16 bits, and its number within that
//! file below them. Places sort in input order, and a file can be numbered without reading those before it.

use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::UInt64Type;

use super::Input;

const RECORD_BITS: u32 = 48;
pub(super) const MOST_FILES: usize = 1 << (64 - RECORD_BITS);

pub(crate) fn first_place(file: usize) -> u64 {
    (file as u64) << RECORD_BITS
}

pub(crate) fn file_of(place: u64) -> usize {
    (place >> RECORD_BITS) as usize
}

/// The columns of a batch that hold places, each with the input that they refer to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Places(pub Vec<(usize, Arc<Input>)>);

impl Places {
    pub fn one(column: usize, input: &Arc<Input>) -> Self {
        Self(vec![(column, input.clone())])
    }

    /// The file and record that a row came from.
    pub fn describe(&self, batch: &RecordBatch, row: usize) -> String {
        let described = self.of_row(batch, row).map(|(input, place)| input.describe_place(place));
        described.collect::<Vec<_>>().join(" with ")
    }

    pub fn of_row(&self, batch: &RecordBatch, row: usize) -> impl Iterator<Item = (&Arc<Input>, u64)> {
        self.0.iter().filter_map(move |(column, input)| {
            let places = batch.column(*column).as_primitive_opt::<UInt64Type>()?;
            places.is_valid(row).then(|| (input, places.value(row)))
        })
    }
}

impl Input {
    pub fn describe_place(&self, place: u64) -> String {
        let (file, record) = self.file_and_record(place);
        format!("{file}, record {record}")
    }

    /// Records count from 1.
    pub fn file_and_record(&self, place: u64) -> (String, u64) {
        let file = self.files.get(file_of(place)).map(|(file, _)| file.to_string());
        (file.unwrap_or_default(), place % (1 << RECORD_BITS) + 1)
    }
}
