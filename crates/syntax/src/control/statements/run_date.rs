//! `DATE1(/)-30`, `TIME`, `DATE=(MD4/)`, `Y'DATE1'` and their kin, which become plain constants.

use crate::control::ConstantValue;
use crate::control::cursor::{Cursor, Parsed, is_number};
use crate::control::lexer::Kind;

/// Text, or for `DATE1P` and the like a number. `None` if the next word is no such constant.
pub(super) fn constant(cursor: &mut Cursor) -> Parsed<Option<ConstantValue>> {
    let word = cursor.peek_word(0).unwrap_or_default().trim_start_matches('&').to_owned();
    let (name, offset) = word.split_at(word.find(['+', '-']).unwrap_or(word.len()));
    let base = name.strip_suffix('P').unwrap_or(name);
    let is_numbered = base.strip_prefix("DATE").or(base.strip_prefix("TIME")).is_some_and(is_number);
    if !is_numbered && !["DATE", "DATENS", "YDDD", "YDDDNS", "TIME", "TIMENS"].contains(&word.as_str()) {
        return Ok(None);
    }
    let (start, now) = (cursor.span(), cursor.run_date);
    cursor.advance(1);
    let has_value = cursor.at(&Kind::Open) || cursor.at(&Kind::Equals);
    let value = if has_value { cursor.raw_value()? } else { String::new() };
    let text = if is_numbered {
        let offset = if offset.is_empty() { self::offset(cursor) } else { offset.to_owned() };
        now.constant(base, &value, &offset).filter(|_| value.chars().count() <= usize::from(base == name))
    } else {
        let value = match name {
            "DATE" if !has_value => "MDY/",
            "TIME" if !has_value => "24:",
            _ => &value,
        };
        let parts = value.split_at_checked(if name.starts_with("DATE") { 3 } else { 2 });
        let parts =
            parts.filter(|(_, separator)| separator.chars().count() == usize::from(!name.ends_with("NS")));
        parts.and_then(|(letters, separator)| match (name.starts_with("TIME"), letters) {
            (true, "24") => Some(now.time(3, separator)),
            (true, "12") => {
                let hour = now.microseconds / 3_600_000_000;
                let half = if hour < 12 { "am" } else { "pm" };
                Some(format!("{:02}{} {half}", (hour + 11) % 12 + 1, &now.time(3, separator)[2..]))
            }
            (true, _) => None,
            (false, _) => now.pattern(letters, separator, name.starts_with('Y')),
        })
    };
    let text = text.filter(|text| base == name || is_number(text)).ok_or_else(|| {
        let error = cursor.error(cursor.since(start), "this is not a form of the run's date or time");
        error.help("write, for example, `DATE1`, `DATE1(/)-30`, `DATE2P+1`, `TIME1(:)` or `DATE=(MD4/)`")
    })?;
    Ok(Some(if base == name {
        ConstantValue::Text(text)
    } else {
        ConstantValue::Decimal { negative: false, digits: text }
    }))
}

fn offset(cursor: &mut Cursor) -> String {
    let offset =
        cursor.peek_word(0).filter(|word| word.starts_with(['+', '-'])).unwrap_or_default().to_owned();
    cursor.advance(usize::from(!offset.is_empty()));
    offset
}

/// `Y'...'`, whose text is given.
pub(super) fn year_constant(cursor: &mut Cursor, text: &str) -> Parsed<ConstantValue> {
    let span = cursor.span();
    cursor.advance(1);
    let offset = offset(cursor);
    let digits = match text {
        "DATE1" | "DATE2" | "DATE3" => {
            cursor.run_date.constant(text, "", &offset).map(|date| date[2..].to_owned())
        }
        _ if !offset.is_empty() => None,
        "LOW" | "BLANKS" | "HIGH" => Some(text.to_owned()),
        _ => (is_number(text) && (2..=6).contains(&text.len())).then(|| text.to_owned()),
    };
    let expected =
        "a year constant is `Y'yy'` to `Y'yymmdd'`, `Y'DATE1'` to `Y'DATE3'`, or LOW, BLANKS or HIGH";
    digits.map(ConstantValue::Year).ok_or_else(|| cursor.error(span, expected))
}
