//! `JOIN UNPAIRED[,F1][,F2][,ONLY]`

use crate::control::Keep;
use crate::control::cursor::Cursor;

const OPERANDS: [&str; 4] = ["UNPAIRED", "F1", "F2", "ONLY"];

pub(super) fn parse(cursor: &mut Cursor) -> Option<Keep> {
    let seen = cursor.operands(|cursor, name| match OPERANDS.contains(&name.text.as_str()) {
        true => Ok(()),
        false => Err(cursor.unknown_operand(name, &OPERANDS)),
    });
    let [unpaired, f1, f2, only] = OPERANDS.map(|name| seen.iter().any(|word| word.text == name));
    cursor.require(unpaired.then_some(()), "UNPAIRED, as in `JOIN UNPAIRED,F1`")?;
    let keep = Keep { pairs: !only, unpaired_f1: f1 || !f2, unpaired_f2: f2 || !f1 };
    cursor.errors.is_empty().then_some(keep)
}
