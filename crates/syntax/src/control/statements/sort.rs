//! SORT and MERGE, with the operands that they share with OPTION.

use super::expression;
use super::option::{self, Settings};
use crate::control::cursor::{Cursor, Parsed, Word, is_number};
use crate::control::verb::Verb;
use crate::control::{Field, Format, Order, SortKey};

const LAST_KEY_COLUMN: usize = 32_752;
const MOST_KEY_BYTES: usize = 4092;

/// A copy has no keys.
pub(super) fn parse(cursor: &mut Cursor, settings: &mut Settings) -> Option<Order> {
    let (default_format, mut order) = (cursor.look_ahead("FORMAT", expression::format), None);
    let seen = cursor.operands(|cursor, name| match name.text.as_str() {
        "FIELDS" => fields(cursor, name, default_format).map(|found| order = Some(found)),
        "FORMAT" => cursor.value(expression::format).map(drop),
        "FILES" | "WORK" | "ORDER" => cursor.skip_value(),
        _ => option::operand(cursor, name, settings, &["FIELDS", "FORMAT"]),
    });
    option::check_opposites(cursor, &seen);
    cursor.require(order, "`FIELDS=COPY`, or keys as in `FIELDS=(1,10,CH,A)`")
}

fn fields(cursor: &mut Cursor, name: &Word, default_format: Option<Format>) -> Parsed<Order> {
    let first = cursor.peek_word(1).or(cursor.peek_word(2)).unwrap_or_default().to_owned();
    let keys = if crate::suggest(&first, ["COPY"]).is_some() || first == "COPY" {
        let word = cursor.value(|cursor| cursor.word("COPY"))?;
        if word.text != "COPY" {
            let error = cursor.error(word.span, format!("expected COPY or a list of keys, found `{first}`"));
            return Err(error.suggesting(&first, ["COPY"]));
        }
        Vec::new()
    } else {
        cursor.list(|cursor| key(cursor, default_format))?
    };
    let (span, total) = (cursor.since(name.span), keys.iter().map(|key| key.field.length).sum::<usize>());
    if total > MOST_KEY_BYTES {
        return Err(
            cursor.error(span, format!("the keys take {total} bytes, and the limit is {MOST_KEY_BYTES}"))
        );
    }
    Ok(Order { span, merge: cursor.verb == Verb::Merge, keys, groups: None })
}

/// `bytes` or `bytes.bits`, in bits.
fn bits(cursor: &mut Cursor, what: &str) -> Parsed<usize> {
    if !cursor.at_bits() {
        return Ok(8 * cursor.number_up_to(what, LAST_KEY_COLUMN)?);
    }
    let Word { text, span } = cursor.word(what)?;
    let (bytes, bits) = text.split_once('.').unwrap_or_default();
    let part = |digits: &str, most| {
        if is_number(digits) { digits.parse().ok().filter(|&n: &usize| n <= most) } else { Some(0) }
    };
    let total = part(bytes, LAST_KEY_COLUMN).zip(part(bits, 7)).map(|(bytes, bits)| 8 * bytes + bits);
    total
        .filter(|&total| total > 0)
        .ok_or_else(|| cursor.error(span, format!("{what} is `bytes.bits`, with bits from 0 to 7")))
}

fn key(cursor: &mut Cursor, default_format: Option<Format>) -> Parsed<SortKey> {
    let start = cursor.span();
    let first = bits(cursor, "a key's position")?;
    cursor.comma("the key's length")?;
    let end = first + bits(cursor, "a key's length")?;
    let mut format = default_format.or(cursor.implied_format());
    cursor.comma("the key's format, and its order, A or D")?;
    if cursor.peek_word(0).is_some_and(|word| word.len() > 1 && word.starts_with(char::is_alphabetic)) {
        format = Some(expression::format(cursor)?);
        cursor.comma("the key's order, A or D")?;
    }
    let descending = cursor.choice(&[("A", false), ("D", true)])?;
    let (span, position, length) = (cursor.since(start), first / 8, end.div_ceil(8) - first / 8);
    let format = format.ok_or_else(|| {
        cursor
            .error(span, "this key has no format")
            .help(format!("write it after the length, as in `{position},{length},CH,A`"))
    })?;
    let masks = [0xFF >> (first % 8), 0xFF << (end.next_multiple_of(8) - end)];
    let lengths = match format {
        Format::Ss => return Err(cursor.error(span, "SS is not a format for keys")),
        Format::Ch | Format::Aq | Format::Ac | Format::Bi => 1..=MOST_KEY_BYTES,
        Format::Pd => 1..=256,
        _ => format.lengths(),
    };
    if !lengths.contains(&length) {
        return Err(cursor
            .error(span, format!("a key in {format} has {} to {} bytes", lengths.start(), lengths.end())));
    }
    if position == 0 || (masks != [0xFF; 2] && format != Format::Bi) {
        return Err(cursor.error(span, "a key of bits is in BI, and starts in byte 1 or later"));
    }
    Ok(SortKey { field: Field { span, position, length, format }, descending, masks })
}
