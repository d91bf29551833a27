use arrow_schema::{ArrowError, DataType};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("a key column must be fixed-size binary in whole 8-byte words, not {0}")]
    NotKeys(DataType),
    #[error("the sides of a join or sort differ in their keys or columns")]
    Mismatch,
    #[error("one key range holds {0} records, and the limit is 4,294,967,294")]
    RangeTooLarge(usize),
    /// `row` counts from the start of the batch that was being added.
    #[error("row {row} has a lower key than the row before it")]
    OutOfOrder { row: usize },
    #[error("cannot use a temporary file in {}: {cause}", folder.display())]
    Spill { folder: std::path::PathBuf, cause: std::io::Error },
    #[error(transparent)]
    Arrow(#[from] ArrowError),
}
