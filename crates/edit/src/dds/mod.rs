//! The fields, keys and select/omit tests of IBM i logical files, run on batches of physical records.
//!
//! Everything works on the bytes, as IBM i does, so a field that is only moved is never decoded and a
//! key orders by its EBCDIC codes. A batch has two columns for each file that it holds: the fields that
//! are needed of each record, and the record's place, which is null where JDFTVAL supplied defaults.

mod cell;
mod convert;
mod file;
mod key;
mod record;
mod select;
mod value;

use arrow_array::ArrayRef;
use arrow_schema::ArrowError;

pub use self::cell::Cell;
pub use self::file::{FileFields, Scope};
pub use self::key::{KeyMaker, KeyPart};
pub use self::record::RecordMaker;
pub use self::select::Selector;
pub use self::value::Value;

/// The columns of a batch, starting with those of the file numbered `first_file`.
#[derive(Clone, Copy, Debug)]
pub struct Batch<'a> {
    pub columns: &'a [ArrayRef],
    pub first_file: usize,
    pub rows: usize,
}

impl<'a> Batch<'a> {
    fn fields(&self, file: usize) -> Result<&'a ArrayRef, RunError> {
        self.column(file, 0)
    }

    fn places(&self, file: usize) -> Result<&'a ArrayRef, RunError> {
        self.column(file, 1)
    }

    fn column(&self, file: usize, which: usize) -> Result<&'a ArrayRef, RunError> {
        let column = file.checked_sub(self.first_file).and_then(|file| self.columns.get(2 * file + which));
        column.ok_or_else(|| {
            ArrowError::InvalidArgumentError(format!("file {file} is not in the batch")).into()
        })
    }
}

/// Source that is valid, but cannot be run with these code pages or tables.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{field}: {reason}")]
pub struct CompileError {
    pub field: String,
    pub reason: String,
}

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    /// IBM i's data mapping error: a value cannot become what the logical file says it is.
    #[error("{field}: {problem}")]
    Mapping { field: String, file: usize, row: usize, bytes: Vec<u8>, problem: String },
    #[error(transparent)]
    Arrow(#[from] ArrowError),
    #[error(transparent)]
    Kernel(#[from] ironjoin_kernel::Error),
}
