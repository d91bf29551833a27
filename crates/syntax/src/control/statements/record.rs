//! `RECORD TYPE=F|V,LENGTH=(l1,...,l7)`. The data sets' own attributes win over it, and every data
//! set here has them, so it is checked and changes nothing.

use crate::control::cursor::{Cursor, Parsed};
use crate::control::lexer::Kind;

const LONGEST_RECORD: usize = 32_767;
const MOST_LENGTHS: usize = 7;

pub(super) fn parse(cursor: &mut Cursor) {
    cursor.operands(|cursor, name| match name.text.as_str() {
        "TYPE" => cursor.value(super::joinkeys::record_type).map(drop),
        "LENGTH" => match cursor.list(length)?.len() {
            0..=MOST_LENGTHS => Ok(()),
            _ => Err(cursor.error(cursor.since(name.span), "LENGTH takes at most 7 values")),
        },
        _ => Err(cursor.unknown_operand(name, &["TYPE", "LENGTH"])),
    });
}

fn length(cursor: &mut Cursor) -> Parsed<()> {
    if cursor.at(&Kind::Comma) || cursor.at(&Kind::Close) {
        return Ok(());
    }
    cursor.number_up_to("a record length", LONGEST_RECORD).map(drop)
}
