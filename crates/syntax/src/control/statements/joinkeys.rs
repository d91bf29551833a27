//! `JOINKEYS FILE=F1,FIELDS=(p,m[,f],A|D,...)` and its other operands.

use super::expression::{self, Formats};
use super::option;
use crate::control::cursor::{Cursor, Parsed, Word};
use crate::control::lexer::Kind;
use crate::control::{Dialect, InputOrder, JoinSide, Key, KeyFormat, RecordType, Side};

const MOST_KEYS: usize = 64;
const MOST_KEY_BYTES: usize = 4080;
const LAST_KEY_COLUMN: usize = 32_750;

#[rustfmt::skip]
const OPERANDS: &[&str] = &[
    "FILE", "F1", "F2", "FIELDS", "FORMAT", "SORTED", "NOSEQCK", "INCLUDE", "OMIT", "STOPAFT", "TYPE", "TASKID",
];

pub(super) fn parse(cursor: &mut Cursor) -> Option<(Side, JoinSide)> {
    let default_format = cursor.look_ahead("FORMAT", format);
    let (mut file, mut keys, mut filter) = (None, None, None);
    let (mut stop_after, mut record_type, mut task_id) = (None, None, None);
    let seen = cursor.operands(|cursor, name| {
        match name.text.as_str() {
            "FILE" | "FILES" => {
                let side = cursor.value(side)?;
                file = Some((side, format!("SORTJN{side}")));
            }
            "F1" => file = Some((Side::F1, cursor.value(dd_name)?)),
            "F2" => file = Some((Side::F2, cursor.value(dd_name)?)),
            "FIELDS" => keys = Some(fields(cursor, default_format)?),
            "FORMAT" => drop(cursor.value(format)?),
            "SORTED" | "NOSEQCK" => {}
            "INCLUDE" | "OMIT" => {
                filter = Some(expression::filter(cursor, name, name.text == "OMIT", Formats::Required)?);
            }
            "STOPAFT" => stop_after = Some(option::stop_after(cursor)?),
            "TYPE" => record_type = Some(cursor.value(self::record_type)?),
            "TASKID" => task_id = Some(cursor.value(self::task_id)?),
            "SKIPREC" => {
                return Err(cursor.error(name.span, "SKIPREC cannot be used in a JOINKEYS statement"));
            }
            _ => return Err(cursor.unknown_operand(name, OPERANDS)),
        }
        Ok(())
    });
    cursor.at_most_one(&seen, &["FILE", "FILES", "F1", "F2"]);
    cursor.at_most_one(&seen, &["INCLUDE", "OMIT"]);
    let (side, dd_name) = cursor.require(file, "`FILE=F1`, `FILE=F2`, `F1=ddname` or `F2=ddname`")?;
    let keys = cursor.require(keys, "its keys, as in `FIELDS=(1,10,A)`")?;

    let has = |name: &str| seen.iter().any(|word| word.text == name);
    let order = match (has("SORTED"), has("NOSEQCK")) {
        (false, _) => InputOrder::Unsorted,
        (true, false) => InputOrder::Sorted,
        (true, true) => InputOrder::SortedUnchecked,
    };
    let span = cursor.since(cursor.verb_span);
    let statement = JoinSide {
        source: cursor.source.clone(),
        span,
        dd_name,
        keys,
        order,
        filter,
        stop_after,
        record_type,
        task_id,
    };
    cursor.errors.is_empty().then_some((side, statement))
}

pub(super) fn side(cursor: &mut Cursor) -> Parsed<Side> {
    cursor.choice(&[("F1", Side::F1), ("F2", Side::F2)])
}

pub(super) fn record_type(cursor: &mut Cursor) -> Parsed<RecordType> {
    use RecordType::*;
    cursor.choice(&[("F", Fixed), ("FB", Fixed), ("V", Variable), ("VB", Variable)])
}

pub(super) fn is_name(text: &str) -> bool {
    text.chars().all(|character| character.is_ascii_alphanumeric() || "@#$".contains(character))
}

pub(super) fn dd_name(cursor: &mut Cursor) -> Parsed<String> {
    let Word { text, span } = cursor.word("a DD name")?;
    if !is_name(&text) || text.len() > 8 || text.starts_with(|first: char| first.is_ascii_digit()) {
        return Err(cursor
            .error(span, format!("`{text}` is not a DD name"))
            .help("a DD name is 1 to 8 letters, digits, `@`, `#` or `$`, and does not start with a digit"));
    }
    Ok(text)
}

fn task_id(cursor: &mut Cursor) -> Parsed<String> {
    let Word { text, span } = cursor.word("two characters")?;
    if !is_name(&text) || text.len() != 2 {
        return Err(cursor.error(span, "TASKID takes two letters or digits, as in `TASKID=T1`"));
    }
    Ok(text)
}

fn format(cursor: &mut Cursor) -> Parsed<KeyFormat> {
    let Word { text, span } = cursor.word("a format")?;
    KeyFormat::named(&text).ok_or_else(|| {
        cursor
            .error(span, format!("`{text}` is not a format for join keys"))
            .help("the formats are AQ, BI, CH, FI, PD and ZD, and the orders are A and D")
    })
}

fn fields(cursor: &mut Cursor, default_format: Option<KeyFormat>) -> Parsed<Vec<Key>> {
    if cursor.at(&Kind::Equals) && cursor.peek(1) != Some(&Kind::Open) {
        cursor.advance(1);
        return Err(cursor.expected("`(`").help("put the keys in parentheses, as in `FIELDS=(1,10,A)`"));
    }
    let keys = cursor.list(|cursor| key(cursor, default_format))?;
    if let Some(extra) = keys.get(MOST_KEYS) {
        let message = format!("a join has at most {MOST_KEYS} keys, and this statement has {}", keys.len());
        return Err(cursor.error(extra.span, message).help("write adjacent character keys as one key"));
    }
    let total: usize = keys.iter().map(|key| key.length).sum();
    if let Some(last) = keys.last().filter(|_| total > MOST_KEY_BYTES) {
        let message = format!("the keys take {total} bytes, and the limit is {MOST_KEY_BYTES}");
        return Err(cursor.error(last.span, message));
    }
    Ok(keys)
}

fn key(cursor: &mut Cursor, default_format: Option<KeyFormat>) -> Parsed<Key> {
    let start = cursor.span();
    let position = whole_bytes(cursor, "a key's position", LAST_KEY_COLUMN)?;
    cursor.comma("the key's length")?;
    let length = whole_bytes(cursor, "a key's length", MOST_KEY_BYTES)?;
    let implied = cursor.implied_format().filter(|_| cursor.dialect == Dialect::Mfx);
    cursor.comma("the key's order, A or D")?;
    let is_format =
        cursor.peek_word(0).is_some_and(|word| word.len() > 1 && word.starts_with(char::is_alphabetic));
    let mut format = default_format.or(implied.and_then(|format| KeyFormat::named(format.name())));
    if is_format {
        format = Some(self::format(cursor)?);
        cursor.comma("the key's order, A or D")?;
    }
    let descending = cursor.choice(&[("A", false), ("D", true)])?;

    let span = cursor.since(start);
    if let Some(implied) = implied.filter(|_| format.is_none()) {
        let error = cursor.error(span, format!("this symbol's format, {implied}, is not one for join keys"));
        return Err(error.help("write AQ, BI, CH, FI, PD or ZD after it"));
    }
    if let Some(format) = format.filter(|format| length > format.longest()) {
        let message = format!("a {format} key has at most {} bytes, not {length}", format.longest());
        return Err(cursor.error(span, message));
    }
    let end = position + length - 1;
    if end > LAST_KEY_COLUMN {
        return Err(
            cursor.error(span, format!("this key ends in column {end}, past column {LAST_KEY_COLUMN}"))
        );
    }
    Ok(Key { span, position, length, format, descending })
}

fn whole_bytes(cursor: &mut Cursor, what: &str, most: usize) -> Parsed<usize> {
    if cursor.at_bits() {
        let error = cursor.error(cursor.span(), "a join key cannot be a bit field");
        return Err(error.help("give the position and the length in whole bytes"));
    }
    cursor.number_up_to(what, most)
}
