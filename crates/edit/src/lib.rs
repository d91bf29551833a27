//! Conditions and record builders of sort jobs, compiled once and run on batches.

mod bytes;
pub mod condition;
pub mod dds;
mod reformat;
mod shape;

pub use bytes::{FixedRecords, VariableRecords, records_of};
pub use reformat::{Origin, Piece, Reformatter};
pub use shape::Shape;
