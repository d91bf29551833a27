//! The statements of the utilities that surround sorts.

mod idcams;
mod iebgener;

pub use idcams::{Command, End, GenerationGroup, parse_idcams};
pub use iebgener::{Piece, parse_iebgener};
