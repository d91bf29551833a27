//! `REFORMAT FIELDS=(F1:p,m,...,?,F2:p)[,FILL=C'x']`

use crate::Span;
use crate::control::cursor::{Cursor, Parsed, is_number};
use crate::control::lexer::Kind;
use crate::control::{FillByte, Reformat, ReformatItem, Side};
use crate::hex::hex_bytes;

const LONGEST_FIXED: usize = 32_760;
const LONGEST_VARIABLE: usize = 32_767;
const RDW_LENGTH: usize = 4;

pub(super) fn parse(cursor: &mut Cursor) -> Option<Reformat> {
    let (mut items, mut fill, mut side) = (None, None, None);
    cursor.operands(|cursor, name| {
        match name.text.as_str() {
            "FIELDS" => items = Some(cursor.list(|cursor| item(cursor, &mut side))?),
            "FILL" => fill = Some(cursor.value(fill_byte)?),
            _ => return Err(cursor.unknown_operand(name, &["FIELDS", "FILL"])),
        }
        Ok(())
    });
    let items = cursor.require(items, "its fields, as in `FIELDS=(F1:1,80,F2:1,80)`")?;
    let reformat = Reformat { span: cursor.since(cursor.verb_span), items, fill };
    let errors = [check_indicator, check_tails, check_length].map(|check| check(cursor, &reformat).err());
    cursor.errors.extend(errors.into_iter().flatten());
    Some(reformat)
}

/// `side` is the last prefix seen, which serves the items that have none.
fn item(cursor: &mut Cursor, side: &mut Option<Side>) -> Parsed<ReformatItem> {
    let start = cursor.span();
    let is_column = cursor.peek(1) == Some(&Kind::Colon) && cursor.peek_word(0).is_some_and(is_number);
    let is_blanks = cursor.peek_word(0).and_then(|word| word.strip_suffix(['X', 'Z']));
    if is_column
        || is_blanks.is_some_and(|count| count.is_empty() || is_number(count))
        || matches!(cursor.peek(0), Some(Kind::Quoted { .. }))
    {
        return Err(cursor
            .error(start, "REFORMAT takes no constants, blanks or columns")
            .help("its items are `F1:position,length`, `F2:position,length` and `?`"));
    }
    if cursor.peek(1) == Some(&Kind::Colon) {
        *side = Some(super::joinkeys::side(cursor)?);
        cursor.advance(1);
    }
    if cursor.peek_word(0) == Some("?") {
        cursor.advance(1);
        return Ok(ReformatItem::Indicator { span: cursor.previous_span() });
    }
    if let Some(name @ ("F1" | "F2")) = cursor.peek_word(0) {
        return Err(cursor
            .error(start, format!("{name} needs a colon"))
            .help(format!("write `{name}:1,80`")));
    }
    let position = cursor.number_up_to("a field's position", LONGEST_VARIABLE)?;
    let side = side.ok_or_else(|| {
        cursor
            .error(start, "the first field must name its file")
            .help(format!("write `F1:{position}` or `F2:{position}`"))
    })?;
    let has_length =
        cursor.word_after_comma().is_some_and(|word| word != "?") && cursor.peek(2) != Some(&Kind::Colon);
    if !has_length {
        return Ok(ReformatItem::Tail { span: cursor.since(start), side, position });
    }
    cursor.advance(1);
    let length = cursor.number_up_to("a field's length", LONGEST_VARIABLE)?;
    Ok(ReformatItem::Field { span: cursor.since(start), side, position, length })
}

fn fill_byte(cursor: &mut Cursor) -> Parsed<(Span, FillByte)> {
    let byte = match cursor.peek(0) {
        Some(Kind::Quoted { prefix, text }) if prefix == "C" => text.parse().ok().map(FillByte::Char),
        Some(Kind::Quoted { prefix, text }) if prefix == "X" && text.len() == 2 => {
            hex_bytes(text).and_then(|bytes| bytes.first().copied()).map(FillByte::Hex)
        }
        _ => None,
    };
    let byte = byte.ok_or_else(|| cursor.expected_not_symbol("one byte, such as `C'0'` or `X'00'`"))?;
    cursor.advance(1);
    Ok((cursor.previous_span(), byte))
}

fn is_tail(item: &ReformatItem) -> bool {
    matches!(item, ReformatItem::Tail { .. })
}

fn check_indicator(cursor: &Cursor, reformat: &Reformat) -> Parsed<()> {
    match reformat.items.iter().filter(|item| matches!(item, ReformatItem::Indicator { .. })).nth(1) {
        Some(second) => Err(cursor.error(second.span(), "`?` may appear only once")),
        None => Ok(()),
    }
}

fn check_tails(cursor: &Cursor, reformat: &Reformat) -> Parsed<()> {
    let items = &reformat.items;
    let Some(first_tail) = items.iter().position(is_tail) else { return Ok(()) };
    let no_length = |message: &str| {
        cursor
            .error(items[first_tail].span(), message)
            .label("this has no length, so it runs to the record's end")
    };
    if !items[first_tail..].iter().all(is_tail) {
        return Err(no_length("a field with no length must come after all other items")
            .help("give it a length, or move it to the end"));
    }
    if !matches!(items[0], ReformatItem::Field { position: 1, length: RDW_LENGTH.., .. }) {
        return Err(no_length("a variable-length joined record must start with an RDW").help(
            "give this field a length, or start with `F1:1,4` or `F2:1,4` from a variable-length file",
        ));
    }
    for wanted in Side::BOTH {
        let is_of_side =
            |item: &&ReformatItem| matches!(item, ReformatItem::Tail { side, .. } if *side == wanted);
        if let Some(second) = items.iter().filter(is_of_side).nth(1) {
            return Err(cursor.error(second.span(), format!("only one field of {wanted} may have no length")));
        }
    }
    Ok(())
}

fn check_length(cursor: &Cursor, reformat: &Reformat) -> Parsed<()> {
    let length = |item: &ReformatItem| match item {
        ReformatItem::Field { length, .. } => *length,
        ReformatItem::Indicator { .. } => 1,
        ReformatItem::Tail { .. } => 0,
    };
    let total: usize = reformat.items.iter().map(length).sum();
    let most = if reformat.items.iter().any(is_tail) { LONGEST_VARIABLE } else { LONGEST_FIXED };
    if total > most {
        let message = format!("the joined record has {total} bytes, and the limit is {most}");
        return Err(cursor.error(reformat.span, message));
    }
    Ok(())
}
