//! The grammar of conditions.
//!
//! ```text
//! any   = all (OR all)*
//! all   = term (AND term)*
//! term  = "(" any ")" | field operator right
//! right = field | constant | L(constant,...) | NUM | character set | bit mask
//! ```

use super::run_date;
use crate::Span;
use crate::control::cursor::{Cursor, Parsed, Word, is_number};
use crate::control::lexer::Kind;
use crate::control::limits::Limit;
use crate::control::{
    BitTest, CharacterSet, Comparison, Condition, Constant, ConstantValue, Field, Filter, Format, Predicate,
    Test,
};
use crate::diagnostic::alternatives;
use crate::hex::hex_bytes;

const DEEPEST_NESTING: usize = 64;
const LAST_POSITION: usize = 32_767;
const LONGEST_CONSTANT: usize = 256;

#[derive(Clone, Copy)]
enum Operator {
    Compare(Comparison),
    Mask { negated: bool, test: BitTest },
}

const OPERATORS: [(&str, Operator); 18] = [
    ("EQ", Operator::Compare(Comparison::Eq)),
    ("NE", Operator::Compare(Comparison::Ne)),
    ("GT", Operator::Compare(Comparison::Gt)),
    ("GE", Operator::Compare(Comparison::Ge)),
    ("LT", Operator::Compare(Comparison::Lt)),
    ("LE", Operator::Compare(Comparison::Le)),
    ("ALL", Operator::Mask { negated: false, test: BitTest::All }),
    ("BO", Operator::Mask { negated: false, test: BitTest::All }),
    ("SOME", Operator::Mask { negated: false, test: BitTest::Some }),
    ("BM", Operator::Mask { negated: false, test: BitTest::Some }),
    ("NONE", Operator::Mask { negated: false, test: BitTest::None }),
    ("BZ", Operator::Mask { negated: false, test: BitTest::None }),
    ("NOTALL", Operator::Mask { negated: true, test: BitTest::All }),
    ("BNO", Operator::Mask { negated: true, test: BitTest::All }),
    ("NOTSOME", Operator::Mask { negated: true, test: BitTest::Some }),
    ("BNM", Operator::Mask { negated: true, test: BitTest::Some }),
    ("NOTNONE", Operator::Mask { negated: true, test: BitTest::None }),
    ("BNZ", Operator::Mask { negated: true, test: BitTest::None }),
];
const AND: [&str; 2] = ["AND", "&"];
const OR: [&str; 2] = ["OR", "|"];

/// Where a field with no format of its own gets one.
#[derive(Clone, Copy)]
pub(super) enum Formats {
    Required,
    /// From the statement's FORMAT=, if it has one.
    Default(Option<Format>),
}

/// The value of the operand `name`: `=(...)`, `=ALL` or `=NONE`.
pub(super) fn filter(cursor: &mut Cursor, name: &Word, omit: bool, formats: Formats) -> Parsed<Filter> {
    let condition = cursor.value(|cursor| match cursor.peek_word(0) {
        Some("ALL" | "NONE") => cursor.choice(&[("ALL", true), ("NONE", false)]).map(Condition::Always),
        _ => any(cursor, formats, 0),
    })?;
    Ok(Filter { span: cursor.since(name.span), omit, condition })
}

pub(super) fn format(cursor: &mut Cursor) -> Parsed<Format> {
    let Word { text, span } = cursor.word("a format")?;
    Format::named(&text).ok_or_else(|| match text.as_str() {
        _ if Format::is_unsupported(&text) => cursor.unsupported(span, &format!("the format {text}")),
        _ => cursor.error(span, format!("unknown format `{text}`")).suggesting(&text, Format::names()),
    })
}

fn any(cursor: &mut Cursor, formats: Formats, depth: usize) -> Parsed<Condition> {
    let condition = series(cursor, OR, Condition::Or, |cursor| {
        series(cursor, AND, Condition::And, |cursor| term(cursor, formats, depth))
    })?;
    if cursor.eat(&Kind::Comma) {
        return Err(cursor.expected("AND or OR"));
    }
    Ok(condition)
}

fn series(
    cursor: &mut Cursor,
    connectors: [&str; 2],
    combine: fn(Vec<Condition>) -> Condition,
    mut part: impl FnMut(&mut Cursor) -> Parsed<Condition>,
) -> Parsed<Condition> {
    let mut parts = vec![part(cursor)?];
    while cursor.word_after_comma().is_some_and(|word| connectors.contains(&word)) {
        cursor.advance(2);
        cursor.comma("a comparison")?;
        parts.push(part(cursor)?);
    }
    parts.shrink_to_fit();
    Ok(if parts.len() == 1 { parts.remove(0) } else { combine(parts) })
}

fn term(cursor: &mut Cursor, formats: Formats, depth: usize) -> Parsed<Condition> {
    if !cursor.eat(&Kind::Open) {
        return test(cursor, formats);
    }
    if depth == DEEPEST_NESTING {
        let message = format!("parentheses are nested more than {DEEPEST_NESTING} deep");
        return Err(cursor.error(cursor.previous_span(), message));
    }
    let inner = any(cursor, formats, depth + 1)?;
    cursor.expect(&Kind::Close, "`)`")?;
    Ok(inner)
}

fn test(cursor: &mut Cursor, formats: Formats) -> Parsed<Condition> {
    let field = self::field(cursor, formats)?;
    if field.format == Format::Fl {
        return Err(cursor.error(field.span, "a condition cannot test a floating-point (FL) field"));
    }
    cursor.comma("a comparison such as EQ")?;
    let operator =
        cursor.choice(&OPERATORS).map_err(|_| cursor.expected("EQ, NE, GT, GE, LT, LE or a bit test"))?;
    let operator_span = cursor.previous_span();
    cursor.comma("what to compare with")?;
    let comparison = match operator {
        Operator::Compare(comparison) => comparison,
        Operator::Mask { negated, test } => {
            require_format(cursor, &field, &[Format::Bi], "a bit test")?;
            check_length(cursor, &field)?;
            let predicate = Predicate::Mask { negated, test, mask: mask(cursor)? };
            cursor.spend(Limit::Items, 1)?;
            return counted(cursor, Test { field, predicate });
        }
    };
    let subject = Subject { field, comparison, operator_span };
    if field.format == Format::Ss {
        subject.negated(cursor, "a substring test")?;
    }
    if cursor.peek_word(0) != Some("L") || cursor.peek(1) != Some(&Kind::Open) {
        let test = subject.against(cursor, Some(formats))?;
        return cursor.spend(Limit::Items, 1).map(|()| test);
    }
    let negated = subject.negated(cursor, "a list")?;
    cursor.advance(1);
    let tests = cursor.list(|cursor| subject.against(cursor, None))?;
    Ok(if negated { Condition::And(tests) } else { Condition::Or(tests) })
}

/// A test holds a constant as long as its field, or tables of bytes.
fn counted(cursor: &mut Cursor, test: Test) -> Parsed<Condition> {
    let bytes = match test.predicate {
        Predicate::Numeric { .. } | Predicate::Characters { .. } => 512,
        _ => test.field.length.min(LONGEST_CONSTANT),
    };
    cursor.spend(Limit::Bytes, bytes).map(|()| Condition::Test(test))
}

pub(super) fn field(cursor: &mut Cursor, formats: Formats) -> Parsed<Field> {
    let start = cursor.span();
    let position = cursor.number_up_to("a field's position", LAST_POSITION)?;
    cursor.comma("the field's length")?;
    let length = cursor.number_up_to("a field's length", LAST_POSITION)?;
    let is_format = |word: &str| {
        !is_number(word)
            && !AND.contains(&word)
            && !OR.contains(&word)
            && !OPERATORS.iter().any(|(name, _)| *name == word)
    };
    let format = match (formats, cursor.implied_format()) {
        _ if cursor.word_after_comma().is_some_and(is_format) => {
            cursor.advance(1);
            self::format(cursor)?
        }
        (Formats::Default(Some(format)), _) | (_, Some(format)) => format,
        (Formats::Default(None) | Formats::Required, None) => {
            let mut error = cursor.error(cursor.since(start), "this field has no format");
            if matches!(formats, Formats::Required) {
                error = error.note("the FORMAT= of a JOINKEYS statement serves only its keys");
            }
            return Err(error.help(format!("write it after the length, as in `{position},{length},CH`")));
        }
    };
    Ok(Field { span: cursor.since(start), position, length, format })
}

/// The left side of a comparison.
struct Subject {
    field: Field,
    comparison: Comparison,
    operator_span: Span,
}

impl Subject {
    /// For the tests that take only EQ and NE.
    fn negated(&self, cursor: &Cursor, what: &str) -> Parsed<bool> {
        match self.comparison {
            Comparison::Eq => Ok(false),
            Comparison::Ne => Ok(true),
            other => Err(cursor.error(self.operator_span, format!("{what} takes EQ or NE, not {other}"))),
        }
    }

    /// Parses the right side. `formats` is `None` in a list, where it cannot be a field.
    fn against(&self, cursor: &mut Cursor, formats: Option<Formats>) -> Parsed<Condition> {
        let word = cursor.peek_word(0).unwrap_or_default();
        if word == "NUM" {
            return self.numeric(cursor);
        }
        check_length(cursor, &self.field)?;
        let is_field = is_number(word)
            && cursor.peek(1) == Some(&Kind::Comma)
            && cursor.peek_word(2).is_some_and(is_number);
        let predicate = if let Some(set) = character_set(word) {
            require_format(cursor, &self.field, &[Format::Bi], &format!("a test for {word}"))?;
            cursor.advance(1);
            Predicate::Characters { negated: self.negated(cursor, "a test for a character set")?, set }
        } else if let Some(formats) = formats.filter(|_| is_field) {
            self.other_field(cursor, formats)?
        } else if matches!(cursor.peek(0), Some(Kind::Quoted { prefix, .. }) if prefix == "B") {
            require_format(cursor, &self.field, &[Format::Bi], "a bit pattern")?;
            let (bits, tested) = bits(cursor)?;
            Predicate::Pattern { negated: self.negated(cursor, "a bit pattern")?, bits, tested }
        } else {
            let constant = constant(cursor)?;
            check_constant(cursor, self.field.format, &constant)?;
            Predicate::Constant(self.comparison, constant)
        };
        counted(cursor, Test { field: self.field, predicate })
    }

    fn numeric(&self, cursor: &mut Cursor) -> Parsed<Condition> {
        require_format(cursor, &self.field, &[Format::Fs, Format::Zd, Format::Pd], "a test for NUM")?;
        if self.field.length > LONGEST_CONSTANT {
            return Err(cursor.error(self.field.span, "a test for NUM takes a field of 1 to 256 bytes"));
        }
        cursor.advance(1);
        let predicate = Predicate::Numeric { negated: self.negated(cursor, "a test for NUM")? };
        counted(cursor, Test { field: self.field, predicate })
    }

    fn other_field(&self, cursor: &mut Cursor, formats: Formats) -> Parsed<Predicate> {
        let (ours, other) = (self.field.format, field(cursor, formats)?);
        check_length(cursor, &other)?;
        if ours.partners().contains(&other.format)
            || matches!((ours, other.format), (Format::Date { .. }, Format::Date { .. }))
        {
            return Ok(Predicate::Field(self.comparison, other));
        }
        let error =
            cursor.error(other.span, format!("{ours} cannot be compared with a field in {}", other.format));
        Err(match ours {
            Format::Ss => error.help("a substring test takes a constant"),
            Format::Date { .. } => error.help("a date compares with a date"),
            _ => error.help(format!("{ours} compares with {}", format_names(ours.partners()))),
        })
    }
}

fn format_names(formats: &[Format]) -> String {
    alternatives(&formats.iter().map(|format| format.name()).collect::<Vec<_>>())
}

fn require_format(cursor: &Cursor, field: &Field, formats: &[Format], what: &str) -> Parsed<()> {
    if formats.contains(&field.format) {
        return Ok(());
    }
    Err(cursor.error(
        field.span,
        format!("{what} needs the format {}, not {}", format_names(formats), field.format),
    ))
}

fn check_length(cursor: &Cursor, &Field { span, length, format, .. }: &Field) -> Parsed<()> {
    let (least, most) = format.lengths().into_inner();
    if (least..=most).contains(&length) {
        return Ok(());
    }
    Err(cursor
        .error(span, format!("in a condition, {format} fields have {least} to {most} bytes, not {length}")))
}

pub(super) fn character_set(word: &str) -> Option<CharacterSet> {
    let &[letters @ (b'U' | b'L' | b'M'), kind @ (b'C' | b'N')] = word.as_bytes() else { return None };
    Some(CharacterSet { upper: letters != b'L', lower: letters != b'U', digits: kind == b'N' })
}

/// `B'1.0.....'`, as its bits and the bits that are not `.`.
pub(super) fn bits(cursor: &mut Cursor) -> Parsed<(Vec<u8>, Vec<u8>)> {
    let text = match cursor.peek(0) {
        Some(Kind::Quoted { text, .. }) => text.as_bytes(),
        _ => &[],
    };
    if text.is_empty() || !text.len().is_multiple_of(8) || !text.iter().all(|bit| b"01.".contains(bit)) {
        return Err(cursor.error(cursor.span(), "a bit constant has eight of `0`, `1` and `.` for each byte"));
    }
    let pack = |is_on: fn(u8) -> bool| -> Vec<u8> {
        text.chunks(8)
            .map(|byte| byte.iter().fold(0, |bits, &bit| bits << 1 | u8::from(is_on(bit))))
            .collect()
    };
    let packed = (pack(|bit| bit == b'1'), pack(|bit| bit != b'.'));
    cursor.advance(1);
    Ok(packed)
}

fn mask(cursor: &mut Cursor) -> Parsed<Vec<u8>> {
    let span = cursor.span();
    let mask = if matches!(cursor.peek(0), Some(Kind::Quoted { prefix, .. }) if prefix == "B") {
        let (bits, tested) = bits(cursor)?;
        tested.iter().all(|&byte| byte == 0xFF).then_some(bits)
    } else {
        if let ConstantValue::Bytes(bytes) = constant(cursor)?.value { Some(bytes) } else { None }
    };
    mask.ok_or_else(|| cursor.error(span, "a bit test takes a mask such as `X'80'` or `B'10000000'`"))
}

fn constant(cursor: &mut Cursor) -> Parsed<Constant> {
    let span = cursor.span();
    if let Some(value) = run_date::constant(cursor)? {
        return Ok(Constant { span: cursor.since(span), value });
    }
    let value = match cursor.peek(0) {
        Some(Kind::Quoted { prefix, text }) if prefix == "Y" => {
            let text = text.clone();
            return Ok(Constant { span, value: run_date::year_constant(cursor, &text)? });
        }
        Some(Kind::Quoted { prefix, text }) => quoted(cursor, prefix, text)?,
        Some(Kind::Word(word)) if is_number(word.strip_prefix(['+', '-']).unwrap_or(word)) => {
            let digits = word.trim_start_matches(['+', '-']).to_owned();
            ConstantValue::Decimal { negative: word.starts_with('-'), digits }
        }
        Some(Kind::Open) => return Err(cursor.unsupported(span, "a wildcard pattern")),
        _ => return Err(cursor.expected_not_symbol("a field, a whole number, `C'text'` or `X'hex'`")),
    };
    cursor.advance(1);
    Ok(Constant { span, value })
}

fn quoted(cursor: &Cursor, prefix: &str, text: &str) -> Parsed<ConstantValue> {
    let error = |message: &str| cursor.error(cursor.span(), message);
    match prefix {
        "C" if (1..=LONGEST_CONSTANT).contains(&text.chars().count()) => {
            Ok(ConstantValue::Text(text.to_owned()))
        }
        "C" => Err(error("a character constant has 1 to 256 characters")),
        "X" => hex_bytes(text)
            .filter(|bytes| bytes.len() <= LONGEST_CONSTANT)
            .map(ConstantValue::Bytes)
            .ok_or_else(|| error("a hexadecimal constant has 1 to 256 pairs of the digits 0-9 and A-F")),
        _ => Err(error("a constant starts with C, X or B").help(format!("write `C'{text}'`"))),
    }
}

fn check_constant(cursor: &Cursor, format: Format, Constant { span, value }: &Constant) -> Parsed<()> {
    let (suits, wanted) = match (format, value) {
        (Format::Date { century: false, .. }, _) => (matches!(value, ConstantValue::Year(_)), "`Y'yymmdd'`"),
        (Format::Date { .. }, _) => (false, "the field as ZD or PD"),
        (_, ConstantValue::Year(_)) => (false, "the field in a Y2 format"),
        (Format::Bi, ConstantValue::Decimal { negative, digits }) => {
            (!negative && digits.parse::<u64>().is_ok(), "a number from 0 to 18446744073709551615")
        }
        (Format::Bi, _) => return Ok(()),
        (Format::Fi, ConstantValue::Decimal { .. }) => {
            (value.to_string().parse::<i64>().is_ok(), "a number that fits in 8 bytes")
        }
        (Format::Ch | Format::Aq | Format::Ac | Format::Ss, _) => {
            (!matches!(value, ConstantValue::Decimal { .. }), "`C'text'` or `X'hex'`")
        }
        (Format::Pd0, _) => (matches!(value, ConstantValue::Bytes(_)), "`X'hex'`"),
        _ => (matches!(value, ConstantValue::Decimal { .. }), "a whole number, with no quotes"),
    };
    if suits {
        return Ok(());
    }
    let error = cursor.error(*span, format!("a field in {format} cannot be compared with {value}"));
    Err(error.help(format!("write {wanted}, or change the format")))
}
