//! The statements of the utilities that surround sorts.

mod idcams;
mod iebgener;

pub use idcams::{Command, End, Entries, GenerationGroup, Repro, parse_idcams};
pub use iebgener::{Piece, parse_iebgener};

use crate::{Diagnostic, Source, Span};

/// In bytes, without blank lines and trailing blanks.
const LONGEST: usize = 2 << 20;
/// After so many, the text is plainly something else.
const MOST_ERRORS: usize = 100;

/// Reading takes some tens of bytes for each character.
fn check_size(source: &Source) -> Result<(), Diagnostic> {
    let mut total = 0;
    let is_past = |line: &crate::source::Line| {
        let length = line.text.trim_end().len();
        total += length + usize::from(length > 0);
        total > LONGEST
    };
    match source.lines().find(is_past) {
        Some(line) => {
            let error = Diagnostic::error(
                source,
                Span::new(line.offset, line.offset),
                "these statements take over 2 MiB",
            );
            Err(error.help("divide them among several steps"))
        }
        None => Ok(()),
    }
}
