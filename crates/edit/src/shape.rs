use std::fmt;

use arrow_schema::DataType;
use ironjoin_record::RDW_LENGTH;

/// The format and length of records. A variable record's length is its maximum, and counts its RDW.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub variable: bool,
    pub length: usize,
}

impl Shape {
    pub fn fixed(length: usize) -> Self {
        Self { variable: false, length }
    }

    pub fn variable(length: usize) -> Self {
        Self { variable: true, length }
    }

    /// The offset of the first byte of data.
    pub fn data_start(self) -> usize {
        if self.variable { RDW_LENGTH } else { 0 }
    }

    /// The type of an Arrow column of such records.
    pub fn data_type(self) -> DataType {
        match self.variable {
            true => DataType::LargeBinary,
            false => DataType::FixedSizeBinary(i32::try_from(self.length).unwrap_or(i32::MAX)),
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.variable {
            true => write!(f, "variable, up to {} bytes", self.length),
            false => write!(f, "fixed, {} bytes", self.length),
        }
    }
}
