//! `INCLUDE COND=(...)[,FORMAT=f]`, and the same for OMIT.

use super::expression::{self, Formats};
use crate::control::Filter;
use crate::control::cursor::Cursor;
use crate::control::verb::Verb;

pub(super) fn parse(cursor: &mut Cursor) -> Option<Filter> {
    let formats = Formats::Default(cursor.look_ahead("FORMAT", expression::format));
    let omit = cursor.verb == Verb::Omit;
    let mut filter = None;
    cursor.operands(|cursor, name| match name.text.as_str() {
        "COND" => expression::filter(cursor, name, omit, formats).map(|found| filter = Some(found)),
        "FORMAT" => cursor.value(expression::format).map(drop),
        _ => Err(cursor.unknown_operand(name, &["COND", "FORMAT"])),
    });
    cursor.require(filter, "`COND=(...)`")
}
