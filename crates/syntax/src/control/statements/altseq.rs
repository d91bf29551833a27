//! `ALTSEQ CODE=(fftt,...)`: byte ff collates as byte tt.

use crate::control::cursor::{Cursor, Parsed};
use crate::hex::hex_bytes;

pub(super) fn parse(cursor: &mut Cursor) -> Option<Box<[u8; 256]>> {
    let mut pairs = None;
    cursor.operands(|cursor, name| {
        if name.text != "CODE" {
            return Err(cursor.unknown_operand(name, &["CODE"]));
        }
        pairs = Some(cursor.list(pair)?);
        Ok(())
    });
    let mut table = Box::new(std::array::from_fn(|byte| byte as u8));
    for (from, to) in cursor.require(pairs, "`CODE=(fftt,...)`")? {
        table[usize::from(from)] = to;
    }
    Some(table)
}

fn pair(cursor: &mut Cursor) -> Parsed<(u8, u8)> {
    let Some(&[from, to]) = cursor.peek_word(0).and_then(hex_bytes).as_deref() else {
        return Err(cursor.expected("four hexadecimal digits").help("`81C1` makes X'81' collate as X'C1'"));
    };
    cursor.advance(1);
    Ok((from, to))
}
