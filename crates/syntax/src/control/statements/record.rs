//! `RECORD TYPE=F|V,LENGTH=(l1,...,l7)`. The type and l1 serve an input that does not give its own. The
//! other lengths follow from the statements, or only tune.

use crate::control::RecordHint;
use crate::control::cursor::{Cursor, Parsed};
use crate::control::lexer::Kind;

const LONGEST_RECORD: usize = 32_767;
const MOST_LENGTHS: usize = 7;

/// Also gives l3.
pub(super) fn parse(cursor: &mut Cursor) -> (RecordHint, Option<usize>) {
    let mut output_length = None;
    let mut hint = RecordHint::default();
    cursor.operands(|cursor, name| match name.text.as_str() {
        "TYPE" => cursor.value(super::joinkeys::record_type).map(|found| hint.record_type = Some(found)),
        "LENGTH" => {
            let lengths = cursor.list(length)?;
            hint.length = lengths[0];
            output_length = lengths.get(2).copied().flatten();
            match lengths.len() {
                0..=MOST_LENGTHS => Ok(()),
                _ => Err(cursor.error(cursor.since(name.span), "LENGTH takes at most 7 values")),
            }
        }
        _ => Err(cursor.unknown_operand(name, &["TYPE", "LENGTH"])),
    });
    (hint, output_length)
}

fn length(cursor: &mut Cursor) -> Parsed<Option<usize>> {
    if cursor.at(&Kind::Comma) || cursor.at(&Kind::Close) {
        return Ok(None);
    }
    cursor.number_up_to("a record length", LONGEST_RECORD).map(Some)
}
