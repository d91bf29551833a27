//! The items of BUILD, OVERLAY, PUSH, headers and trailers.

use super::number::{self, next_word};
use super::{expression, run_date};
use crate::control::cursor::{Cursor, Parsed, is_number};
use crate::control::lexer::Kind;
use crate::control::limits::Limit;
use crate::control::{
    Area, Change, ConstantValue, Expression, Find, Format, Item, Justify, Output, Set, Statistic, Style,
    Target, Translation, Value,
};
use crate::hex::hex_bytes;

pub(super) const LAST_COLUMN: usize = 32_767;
const MOST_REPEATS: usize = 4095;

/// Which list an item stands in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum List {
    Record,
    /// OUTFIL's BUILD, which takes `/`.
    Lines,
    Push,
    Header,
    Trailer,
}

pub(super) fn list(cursor: &mut Cursor, list: List) -> Parsed<Vec<Item>> {
    cursor.list(|cursor| {
        let (start, mut column) = (cursor.span(), None);
        if cursor.peek(1) == Some(&Kind::Colon) {
            column = Some(cursor.number_up_to("a column", LAST_COLUMN)?);
            cursor.advance(1);
        }
        let value = value(cursor, list)?;
        cursor.spend(Limit::Bytes, bytes_held(cursor, &value, list))?;
        Ok(Item { span: cursor.since(start), column, value })
    })
}

/// What an item takes when it is compiled and run, beside its constants.
fn bytes_held(cursor: &Cursor, value: &Value, list: List) -> usize {
    match value {
        Value::Copy(Area::Field { position, length }) if list == List::Push => position + length,
        Value::Translate(..) | Value::Rest(_, Some(_)) => 256,
        Value::NewLines(count) => 64 * count,
        Value::Sequence { restart: Some(area), .. } => length_of(cursor, *area),
        Value::Justify(justify) => 2 * justify.length.unwrap_or(0).max(length_of(cursor, justify.area)),
        Value::Change(change) => (change.table.len() + 1) * (length_of(cursor, change.area) + change.length),
        _ => 0,
    }
}

/// For a parsed field, the most that it can be.
pub(super) fn length_of(cursor: &Cursor, area: Area) -> usize {
    if let Area::Field { length, .. } = area { length } else { cursor.longest_parsed }
}

pub(super) fn has_area(cursor: &Cursor) -> bool {
    cursor.peek_word(0).is_some_and(|word| is_number(word.strip_prefix('%').unwrap_or(word)))
}

pub(super) fn parsed_number(word: &str) -> Option<usize> {
    word.strip_prefix('%').filter(|digits| is_number(digits) && digits.len() <= 3)?.parse().ok()
}

/// `p,m` or `%n`
pub(super) fn area(cursor: &mut Cursor) -> Parsed<Area> {
    if let Some(number) = cursor.peek_word(0).and_then(parsed_number) {
        cursor.advance(1);
        return Ok(Area::Parsed(number));
    }
    let position = cursor.number_up_to("a field's position", LAST_COLUMN)?;
    cursor.comma("the field's length")?;
    Ok(Area::Field { position, length: cursor.number_up_to("a field's length", LAST_COLUMN)? })
}

/// Splits `12X` into 12 and `X`.
fn repeated<'a>(cursor: &Cursor, word: &'a str) -> Parsed<(usize, &'a str)> {
    let (digits, rest) = word.split_at(word.bytes().take_while(u8::is_ascii_digit).count());
    let count = if digits.is_empty() {
        Some(1)
    } else {
        digits.parse().ok().filter(|count| (1..=MOST_REPEATS).contains(count))
    };
    let count = count
        .ok_or_else(|| cursor.error(cursor.span(), format!("a repeat count is from 1 to {MOST_REPEATS}")))?;
    Ok((count, rest))
}

/// `nC'text'` or `nX'hex'`. It may be empty.
pub(super) fn string(cursor: &mut Cursor) -> Parsed<ConstantValue> {
    let Some(Kind::Quoted { prefix, text }) = cursor.peek(0) else {
        return Err(cursor.expected_not_symbol("`C'text'` or `X'hex'`"));
    };
    let (count, kind) = repeated(cursor, prefix)?;
    let bytes = count * text.len();
    if bytes > 2 * LAST_COLUMN {
        return Err(cursor.error(cursor.span(), "this constant is longer than any record"));
    }
    let value = match kind {
        "" | "C" => Some(ConstantValue::Text(text.repeat(count))),
        "X" => hex_bytes(text).map(|bytes| ConstantValue::Bytes(bytes.repeat(count))),
        _ => None,
    };
    let value = value
        .ok_or_else(|| cursor.expected("`C'text'`, or `X'hex'` with pairs of the digits 0-9 and A-F"))?;
    cursor.advance(1);
    cursor.spend(Limit::Bytes, bytes).map(|()| value)
}

/// How many bytes a constant of [`string`] has, or about that.
pub(super) fn size_of(constant: &ConstantValue) -> usize {
    match constant {
        ConstantValue::Text(text) => text.len(),
        ConstantValue::Bytes(bytes) => bytes.len(),
        _ => 0,
    }
}

pub(super) fn nonempty_string(cursor: &mut Cursor) -> Parsed<ConstantValue> {
    match string(cursor)? {
        ConstantValue::Text(text) if text.is_empty() => {
            Err(cursor.error(cursor.previous_span(), "this constant cannot be empty"))
        }
        value => Ok(value),
    }
}

pub(super) fn pair(cursor: &mut Cursor) -> Parsed<char> {
    cursor.value(|cursor| cursor.choice(&[("APOST", '\''), ("QUOTE", '"')]))
}

fn value(cursor: &mut Cursor, list: List) -> Parsed<Value> {
    let word = cursor.peek_word(0).unwrap_or_default().to_owned();
    if list == List::Push {
        let make = match word.as_str() {
            "ID" => Value::GroupNumber,
            "SEQ" => Value::NumberInGroup,
            _ => return area(cursor).map(Value::Copy),
        };
        cursor.advance(1);
        return cursor.count("a length", 15).map(make);
    }
    let is_report = matches!(list, List::Header | List::Trailer);
    if matches!(cursor.peek(0), Some(Kind::Quoted { .. })) {
        return nonempty_string(cursor).map(Value::Constant);
    }
    if has_area(cursor) {
        return if is_report { area(cursor).map(Value::Copy) } else { field(cursor) };
    }
    if !is_report && (cursor.at(&Kind::Open) || number::at_signed(cursor)) {
        return Ok(Value::Number(number::expression(cursor, None)?, number::output(cursor)?));
    }
    match run_date::constant(cursor)? {
        Some(ConstantValue::Decimal { digits, .. }) => {
            let output = Output::of(Style::To(Target::Packed(0xC)), digits.len() / 2 + 1);
            return Ok(Value::Number(Expression::Constant(digits.parse().unwrap_or(0)), output));
        }
        Some(text) => return Ok(Value::Constant(text)),
        None => {}
    }
    let value = match repeated(cursor, &word)? {
        (count, "X") => Value::Constant(ConstantValue::Text(" ".repeat(count))),
        (count, "Z") => Value::Constant(ConstantValue::Bytes(vec![0; count])),
        (count, slashes) if slashes.starts_with('/') && slashes.bytes().all(|byte| byte == b'/') => {
            if list == List::Record || count * slashes.len() > 255 {
                return Err(cursor.error(
                    cursor.span(),
                    "`/` belongs in OUTFIL's BUILD, headers and trailers, up to 255 at a time",
                ));
            }
            Value::NewLines(count * slashes.len())
        }
        _ if word == "SEQNUM" && !is_report => return sequence(cursor),
        _ if is_report => return report_value(cursor, &word, list),
        _ => return Err(cursor.expected_not_symbol("a field, a constant, `X`, `Z`, a number or SEQNUM")),
    };
    cursor.advance(1);
    if let Value::Constant(constant) = &value {
        cursor.spend(Limit::Bytes, size_of(constant))?;
    }
    Ok(value)
}

fn report_value(cursor: &mut Cursor, word: &str, list: List) -> Parsed<Value> {
    let (running, name) = word.strip_prefix("SUB").map_or((false, word), |name| (true, name));
    let has_value = matches!(cursor.peek(1), Some(Kind::Equals | Kind::Open));
    let output = |cursor: &mut Cursor, length| {
        cursor.advance(1);
        if has_value { number::enclosed_output(cursor) } else { Ok(Output::of(Style::Mask(10), length)) }
    };
    let offset = name.strip_prefix("COUNT").filter(|rest| rest.starts_with(['+', '-']) && rest.len() <= 4);
    let offset = offset.and_then(|offset| offset.parse().ok());
    let kind = match name {
        "PAGE" | "&PAGE" if !running => return output(cursor, 6).map(Value::Page),
        _ if list == List::Header => {
            return Err(cursor.expected_not_symbol("a field, a constant, a date or PAGE"));
        }
        "COUNT15" => return Ok(Value::Count { offset: 0, running, output: output(cursor, 15)? }),
        _ if name == "COUNT" || offset.is_some() => {
            return Ok(Value::Count { offset: offset.unwrap_or(0), running, output: output(cursor, 8)? });
        }
        "TOT" | "TOTAL" => Statistic::Total,
        "MIN" => Statistic::Min,
        "MAX" => Statistic::Max,
        "AVG" => Statistic::Average,
        _ => {
            return Err(cursor
                .expected_not_symbol("a field, a constant, a date, PAGE, COUNT, TOTAL, MIN, MAX or AVG"));
        }
    };
    cursor.advance(1);
    cursor.value(|cursor| {
        let (area, format) = number::field(cursor)?;
        Ok(Value::Statistic { kind, running, area, format, output: number::output(cursor)? })
    })
}

fn sequence(cursor: &mut Cursor) -> Parsed<Value> {
    cursor.advance(1);
    cursor.comma("the number's length")?;
    let length = cursor.number_up_to("SEQNUM's length", 16)?;
    cursor.comma("the number's format")?;
    let output = Output::of(Style::To(cursor.choice(number::TARGETS)?), length);
    let (mut start, mut step, mut restart) = (1, 1, None);
    let mut seen = Vec::new();
    while matches!(next_word(cursor), "START" | "INCR" | "RESTART") {
        cursor.advance(1);
        match cursor.inner_operand("START", &mut seen, &[])?.text.as_str() {
            "START" => start = cursor.value(|cursor| cursor.number("a number"))?,
            "INCR" => step = cursor.count("INCR", 10_000_000)? as u64,
            _ => restart = Some(cursor.value(area)?),
        }
    }
    Ok(Value::Sequence { output, start, step, restart })
}

fn translation(cursor: &mut Cursor) -> Parsed<Option<Translation>> {
    use Translation::*;
    #[rustfmt::skip]
    let names = [
        ("LTOU", Upper), ("UTOL", Lower), ("ALTSEQ", Altseq), ("ETOA", ToAscii), ("ATOE", ToEbcdic),
        ("HEX", Hex), ("UNHEX", Unhex), ("BIT", Bit), ("UNBIT", Unbit),
    ];
    let word = next_word(cursor).to_owned();
    if word != "HEX" && word != "TRAN" {
        return Ok(None);
    }
    cursor.advance(2);
    if word == "HEX" { Ok(Some(Hex)) } else { cursor.value(|cursor| cursor.choice(&names)).map(Some) }
}

fn field(cursor: &mut Cursor) -> Parsed<Value> {
    if cursor.peek_word(0).is_some_and(is_number) && !is_number(next_word_after(cursor)) {
        let position = cursor.number_up_to("a field's position", LAST_COLUMN)?;
        return Ok(Value::Rest(position, translation(cursor)?));
    }
    let area = area(cursor)?;
    let implied = cursor.implied_format().filter(|_| number::wants_format(cursor));
    if let Some(translation) = translation(cursor)? {
        return Ok(Value::Translate(area, translation));
    }
    let word = next_word(cursor).to_owned();
    let format = match (word.as_str(), implied) {
        ("H" | "F" | "D", _) => {
            cursor.advance(1);
            return Ok(Value::Aligned(area, cursor.choice(&[("H", 2), ("F", 4), ("D", 8)])?));
        }
        ("CHANGE", _) => return change(cursor, area),
        ("JFY" | "SQZ", _) => return justify(cursor, area, word == "SQZ"),
        _ if Format::named(&word).is_some() || Format::is_unsupported(&word) => {
            cursor.advance(1);
            expression::format(cursor)?
        }
        (_, Some(format)) => format,
        (_, None) => return Ok(Value::Copy(area)),
    };
    if let Format::Date { .. } = format {
        return Ok(Value::Date(Box::new(number::date(cursor, area, format)?)));
    }
    Ok(Value::Number(
        number::expression(cursor, Some(Expression::Field(area, format)))?,
        number::output(cursor)?,
    ))
}

/// The word after this one and a comma, unless it is a column.
fn next_word_after<'a>(cursor: &'a Cursor) -> &'a str {
    let is_item = cursor.peek(1) == Some(&Kind::Comma) && cursor.peek(3) != Some(&Kind::Colon);
    cursor.peek_word(2).filter(|_| is_item).unwrap_or_default()
}

fn change(cursor: &mut Cursor, area: Area) -> Parsed<Value> {
    let set = |cursor: &mut Cursor| {
        if has_area(cursor) { self::area(cursor).map(Set::Area) } else { string(cursor).map(Set::Constant) }
    };
    cursor.advance(2);
    let (length, table) = cursor.value(|cursor| {
        let (length, mut table) = (cursor.number_up_to("the length of the result", LAST_COLUMN)?, Vec::new());
        while table.is_empty() || cursor.at(&Kind::Comma) {
            cursor.comma("a constant to find")?;
            let find = match cursor.peek(0) {
                Some(Kind::Quoted { prefix, text }) if prefix == "B" && text.len() == 8 => {
                    expression::bits(cursor)
                        .map(|(bits, tested)| Find::Bits { bits: bits[0], tested: tested[0] })?
                }
                _ => Find::Constant(nonempty_string(cursor)?),
            };
            cursor.comma("what to put in its place")?;
            table.push((find, set(cursor)?));
            cursor.spend(Limit::Items, 1)?;
        }
        Ok((length, table))
    })?;
    let mut otherwise = None;
    if next_word(cursor) == "NOMATCH" {
        cursor.advance(2);
        otherwise = Some(cursor.value(set)?);
    }
    Ok(Value::Change(Box::new(Change { area, length, table, otherwise })))
}

fn justify(cursor: &mut Cursor, area: Area, squeeze: bool) -> Parsed<Value> {
    cursor.advance(2);
    let (start, mut right) = (cursor.previous_span(), None);
    let mut made = Justify {
        area,
        squeeze,
        right: false,
        length: None,
        preblank: None,
        lead: None,
        middle: None,
        trail: None,
        pair: None,
        varying: false,
    };
    let mut seen = Vec::new();
    cursor.list(|cursor| {
        let name = cursor.inner_operand("an operand such as SHIFT=LEFT", &mut seen, &[])?;
        match name.text.as_str() {
            "SHIFT" => {
                right = Some(cursor.value(|cursor| cursor.choice(&[("LEFT", false), ("RIGHT", true)]))?)
            }
            "LENGTH" => made.length = Some(cursor.count("LENGTH", LAST_COLUMN)?),
            "PREBLANK" => made.preblank = Some(cursor.value(string)?),
            "LEAD" => made.lead = Some(cursor.value(string)?),
            "TRAIL" => made.trail = Some(cursor.value(string)?),
            "MID" if squeeze => made.middle = Some(cursor.value(string)?),
            "PAIR" if squeeze => made.pair = Some(pair(cursor)?),
            "VL" => made.varying = true,
            _ => {
                return Err(
                    cursor.unknown_operand(&name, &["SHIFT", "LENGTH", "PREBLANK", "LEAD", "TRAIL", "VL"])
                );
            }
        }
        Ok(())
    })?;
    made.right = right
        .or(made.varying.then_some(false))
        .ok_or_else(|| cursor.error(start, "this needs SHIFT=LEFT or SHIFT=RIGHT"))?;
    Ok(Value::Justify(Box::new(made)))
}
