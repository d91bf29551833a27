//! Numbers and dates in a build list: arithmetic, masks, EDIT, `TO=` and date conversions.

use super::expression;
use super::items::{area, has_area};
use crate::control::cursor::{Cursor, Parsed, is_number};
use crate::control::lexer::Kind;
use crate::control::limits::Limit;
use crate::control::{
    Area, Arithmetic, DateItem, DateOutput, DateStep, Expression, Format, Output, Style, Target,
};

const DEEPEST_NESTING: usize = 32;
const MOST_DIGITS: usize = 31;
const LONGEST_OUTPUT: usize = 44;
const WEEKDAYS: [&str; 7] = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];

/// From the loosest to the tightest.
const LEVELS: [&[(&str, Arithmetic)]; 3] = [
    &[("ADD", Arithmetic::Add), ("SUB", Arithmetic::Sub), ("+", Arithmetic::Add), ("-", Arithmetic::Sub)],
    &[("MUL", Arithmetic::Mul), ("DIV", Arithmetic::Div), ("MOD", Arithmetic::Mod)],
    &[("MIN", Arithmetic::Min), ("MAX", Arithmetic::Max)],
];

pub(super) const TARGETS: &[(&str, Target)] = &[
    ("ZD", Target::Zoned(0xF)),
    ("ZDF", Target::Zoned(0xF)),
    ("ZDC", Target::Zoned(0xC)),
    ("PD", Target::Packed(0xC)),
    ("PDC", Target::Packed(0xC)),
    ("PDF", Target::Packed(0xF)),
    ("FS", Target::Floating),
    ("CSF", Target::Floating),
    ("BI", Target::Unsigned),
    ("FI", Target::Signed),
];

fn lookup<T: Copy>(table: &[(&str, T)], word: &str) -> Option<T> {
    table.iter().find(|(name, _)| *name == word).map(|&(_, value)| value)
}

/// The word after the next comma, unless it is a column.
pub(super) fn next_word<'a>(cursor: &'a Cursor) -> &'a str {
    cursor.word_after_comma().filter(|_| cursor.peek(2) != Some(&Kind::Colon)).unwrap_or_default()
}

fn operator(cursor: &Cursor, level: &[(&str, Arithmetic)]) -> Option<Arithmetic> {
    lookup(level, next_word(cursor)).filter(|_| cursor.peek(2) == Some(&Kind::Comma))
}

pub(super) fn at_signed(cursor: &Cursor) -> bool {
    cursor.peek_word(0).and_then(|word| word.strip_prefix(['+', '-'])).is_some_and(is_number)
}

/// Whether what follows a symbol makes it a number or a date, and not bytes to copy.
pub(super) fn wants_format(cursor: &Cursor) -> bool {
    let word = next_word(cursor);
    is_output(word) || is_date_word(word) || LEVELS.iter().any(|level| operator(cursor, level).is_some())
}

fn mask(word: &str) -> Option<usize> {
    word.strip_prefix('M').filter(|digits| is_number(digits))?.parse().ok().filter(|&number| number <= 26)
}

fn is_output(word: &str) -> bool {
    let letters =
        |prefix: &str, count| word.strip_prefix(prefix).is_some_and(|rest| rest.chars().count() == count);
    matches!(word, "TO" | "LENGTH")
        || letters("ED", 2)
        || letters("SIGN", 1)
        || mask(word).is_some()
        || lookup(TARGETS, word).is_some()
}

fn is_date_word(word: &str) -> bool {
    let ends = ["DAYS", "MONS", "YEARS"];
    matches!(word, "TOGREG" | "TOJUL" | "WEEKDAY" | "DATEDIFF")
        || ["NEXTD", "PREVD", "LASTDAY"].iter().any(|start| word.starts_with(start))
        || word.strip_prefix("ADD").or(word.strip_prefix("SUB")).is_some_and(|end| ends.contains(&end))
}

/// `p,m,f`, `%n,f` or a symbol.
pub(super) fn field(cursor: &mut Cursor) -> Parsed<(Area, Format)> {
    let area = area(cursor)?;
    if let Some(format) = cursor.implied_format().filter(|_| Format::named(next_word(cursor)).is_none()) {
        return Ok((area, format));
    }
    cursor.comma("the field's format")?;
    Ok((area, expression::format(cursor)?))
}

/// The rest of an expression, whose first term may have been read.
pub(super) fn expression(cursor: &mut Cursor, first: Option<Expression>) -> Parsed<Expression> {
    chain(cursor, first, 0, 0)
}

fn chain(cursor: &mut Cursor, first: Option<Expression>, level: usize, depth: usize) -> Parsed<Expression> {
    let Some(operators) = LEVELS.get(level) else { return first.map_or_else(|| term(cursor, depth), Ok) };
    let (first, mut rest) = (chain(cursor, first, level + 1, depth)?, Vec::new());
    while let Some(operator) = operator(cursor, operators) {
        cursor.advance(3);
        rest.push((operator, chain(cursor, None, level + 1, depth)?));
        cursor.spend(Limit::Items, 1)?;
    }
    rest.shrink_to_fit();
    Ok(if rest.is_empty() { first } else { Expression::Chain(Box::new(first), rest) })
}

fn term(cursor: &mut Cursor, depth: usize) -> Parsed<Expression> {
    if cursor.eat(&Kind::Open) {
        if depth == DEEPEST_NESTING {
            return Err(cursor.error(
                cursor.previous_span(),
                format!("parentheses are nested more than {DEEPEST_NESTING} deep"),
            ));
        }
        let inner = chain(cursor, None, 0, depth + 1)?;
        return cursor.expect(&Kind::Close, "an operator or `)`").map(|()| inner);
    }
    if has_area(cursor) {
        return field(cursor).map(|(area, format)| Expression::Field(area, format));
    }
    let word = cursor.peek_word(0).filter(|word| word.len() <= MOST_DIGITS + 1 && at_signed(cursor));
    let value = word.and_then(|word| word.parse().ok());
    let value =
        value.ok_or_else(|| cursor.expected_not_symbol("a field, or a signed number of up to 31 digits"))?;
    cursor.advance(1);
    Ok(Expression::Constant(value))
}

/// Any masks, patterns, targets, signs and lengths that follow.
pub(super) fn output(cursor: &mut Cursor) -> Parsed<Output> {
    let (mut output, mut styled) = (Output::default(), false);
    while is_output(next_word(cursor)) {
        cursor.advance(1);
        output_operand(cursor, &mut output, &mut styled)?;
    }
    Ok(output)
}

/// `=(M10,LENGTH=3)`
pub(super) fn enclosed_output(cursor: &mut Cursor) -> Parsed<Output> {
    let (mut output, mut styled) = (Output::default(), false);
    cursor.list(|cursor| output_operand(cursor, &mut output, &mut styled)).map(|_| output)
}

fn output_operand(cursor: &mut Cursor, output: &mut Output, styled: &mut bool) -> Parsed<()> {
    if !is_output(cursor.peek_word(0).unwrap_or_default()) {
        return Err(cursor.expected("a mask, EDIT, SIGNS, TO or LENGTH"));
    }
    let name = cursor.word("a mask")?;
    let letters: Vec<char> = name.text.chars().collect();
    let is_repeat = match name.text.as_str() {
        "LENGTH" => output.length.is_some(),
        word => word.starts_with("SIGN") && output.signs.is_some(),
    };
    if is_repeat {
        return Err(cursor.error(name.span, format!("{} is given twice", name.text)));
    }
    let style = match (name.text.as_str(), letters.as_slice()) {
        ("LENGTH", _) => {
            return cursor.count("LENGTH", LONGEST_OUTPUT).map(|length| output.length = Some(length));
        }
        (_, &['S', 'I', 'G', 'N', letter]) => {
            output.sign_letter = Some(letter);
            return signs(cursor).map(|signs| output.signs = Some(signs));
        }
        ("TO", _) => Style::To(cursor.value(|cursor| cursor.choice(TARGETS))?),
        (_, &['E', 'D', insignificant, significant]) => {
            let text = cursor.raw_value()?;
            let digits = text.chars().filter(|letter| [insignificant, significant].contains(letter)).count();
            if text.chars().count() > LONGEST_OUTPUT || !(1..=MOST_DIGITS).contains(&digits) {
                return Err(cursor.error(
                    cursor.since(name.span),
                    "a pattern has 1 to 31 digits, and at most 44 characters",
                ));
            }
            Style::Pattern { text, insignificant, significant }
        }
        (word, _) => lookup(TARGETS, word).map_or(Style::Mask(mask(word).unwrap_or(0)), Style::To),
    };
    if std::mem::replace(styled, true) {
        return Err(cursor.error(name.span, "a number takes only one of a mask, EDIT and TO"));
    }
    output.style = style;
    Ok(())
}

fn signs(cursor: &mut Cursor) -> Parsed<[Option<char>; 4]> {
    let (start, mut signs) = (cursor.span(), [None; 4]);
    let given = cursor.list(|cursor| {
        let sign = match cursor.peek(0) {
            Some(Kind::Word(text) | Kind::Quoted { text, .. }) => {
                text.parse().map_err(|_| cursor.expected("one character"))?
            }
            _ => return Ok(None),
        };
        cursor.advance(1);
        Ok(Some(sign))
    })?;
    let slots = signs
        .get_mut(..given.len())
        .ok_or_else(|| cursor.error(cursor.since(start), "SIGNS takes at most four values"))?;
    slots.copy_from_slice(&given);
    Ok(signs)
}

fn separator(cursor: &mut Cursor) -> Parsed<Option<char>> {
    if !cursor.at(&Kind::Open) {
        return Ok(None);
    }
    let start = cursor.span();
    cursor
        .raw_value()?
        .parse()
        .map(Some)
        .map_err(|_| cursor.error(cursor.since(start), "a separator is one character"))
}

/// What follows a field in a date format.
pub(super) fn date(cursor: &mut Cursor, area: Area, format: Format) -> Parsed<DateItem> {
    let item = |step, output| Ok(DateItem { area, format, step, output });
    if cursor.at(&Kind::Open) {
        return item(None, DateOutput::Widened(separator(cursor)?));
    }
    if is_output(next_word(cursor)) {
        return item(None, DateOutput::Number(output(cursor)?));
    }
    if !is_date_word(next_word(cursor)) {
        return item(None, DateOutput::Widened(None));
    }
    let step = date_step(cursor)?;
    cursor.comma("TOGREG or TOJUL")?;
    let output = match cursor.peek_word(0).filter(|_| step.is_none()) {
        Some("WEEKDAY") => {
            cursor.advance(1);
            DateOutput::Weekday(
                cursor.value(|cursor| cursor.choice(&[("DIGIT1", 1), ("CHAR3", 3), ("CHAR9", 9)]))?,
            )
        }
        Some("DATEDIFF") => {
            cursor.advance(1);
            cursor.comma("the second date")?;
            field(cursor).map(|(area, format)| DateOutput::Difference(area, format))?
        }
        _ => {
            let julian = cursor.choice(&[("TOGREG", false), ("TOJUL", true)])?;
            cursor.value(|cursor| {
                Ok(DateOutput::Convert {
                    format: expression::format(cursor)?,
                    julian,
                    separator: separator(cursor)?,
                })
            })?
        }
    };
    item(step, output)
}

fn date_step(cursor: &mut Cursor) -> Parsed<Option<DateStep>> {
    let word = next_word(cursor).to_owned();
    let weekday =
        |prefix| WEEKDAYS.iter().position(|day| word.strip_prefix(prefix) == Some(day)).map(|day| day as i64);
    let sign = if word.starts_with("SUB") { -1 } else { 1 };
    if word.starts_with("ADD") || word.starts_with("SUB") {
        cursor.advance(2);
        cursor.comma("an amount")?;
        let amount = term(cursor, DEEPEST_NESTING)?;
        return Ok(Some(match &word[3..] {
            "DAYS" => DateStep::Days(amount, sign),
            "MONS" => DateStep::Months(amount, sign),
            _ => DateStep::Months(amount, 12 * sign),
        }));
    }
    let step = match word.as_str() {
        "LASTDAYW" => Some(DateStep::WeekEnd),
        "LASTDAYM" => Some(DateStep::PeriodEnd(1)),
        "LASTDAYQ" => Some(DateStep::PeriodEnd(3)),
        "LASTDAYY" => Some(DateStep::PeriodEnd(12)),
        _ => weekday("NEXTD").map(DateStep::Next).or(weekday("PREVD").map(DateStep::Previous)),
    };
    cursor.advance(2 * usize::from(step.is_some()));
    Ok(step)
}
