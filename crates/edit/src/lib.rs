//! Conditions and record builders of sort jobs, compiled once and run on batches.

mod bytes;
pub mod condition;
mod date;
pub mod dds;
mod duplicates;
mod fault;
mod growth;
mod number;
mod outfil;
mod rebuild;
mod reformat;
mod shape;
mod sort_keys;
mod splice;

pub use bytes::{FixedRecords, VariableRecords, records_of};
pub use duplicates::{KeyState, Reducer, Reduction, groups};
pub use fault::{Fault, Problem};
pub use growth::Growth;
pub use outfil::{LimitState, Outfil, OutfilState};
pub use rebuild::{Holds, RebuildState, Rebuilder, Rebuilt, Stretch};
pub use reformat::{Origin, Piece, Reformatter};
pub use shape::Shape;
pub use sort_keys::SortKeys;
