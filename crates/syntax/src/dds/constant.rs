//! The constants of DFT and of select/omit tests, typed by the field that they go with.

use super::keywords::{Form, Parameter};
use super::lines::Entry;
use super::{Attributes, Checked, Constant, DataType, Date, DateFormat, Time, TimeFormat};

pub(super) fn parse(entry: &Entry, parameter: &Parameter, field: &Attributes) -> Checked<Constant> {
    typed(&parameter.form, field).map_err(|wanted| {
        entry
            .error_at(parameter.span, format!("this value does not suit a field defined as {field}"))
            .help(format!("write {wanted}"))
    })
}

/// A value of a key field as a user types it: bare, or as `X'C1C2'`. A date or time may be in the field's
/// format or in ISO's. The error says what is wanted.
pub fn key_constant(text: &str, field: &Attributes) -> Result<Constant, String> {
    let digits = text.strip_prefix(['X', 'x']).and_then(|rest| rest.strip_prefix('\'')?.strip_suffix('\''));
    let form = match digits.and_then(crate::hex::hex_bytes) {
        Some(bytes) => Form::Bytes(bytes),
        None if field.data_type.is_numeric() => Form::Word(text.trim().into()),
        None => Form::Text(text.into()),
    };
    let iso = match field.data_type {
        DataType::Date { .. } => date(text, DateFormat::Iso, '-').map(Constant::Date),
        DataType::Time { .. } => time(text, TimeFormat::Jis, ':').map(Constant::Time),
        _ => None,
    };
    let bare = |wanted: String| wanted.replace(" in apostrophes", "").replace(" no apostrophes, and", "");
    typed(&form, field).or_else(|wanted| iso.ok_or_else(|| bare(wanted)))
}

/// The error says what is wanted.
fn typed(form: &Form, field: &Attributes) -> Result<Constant, String> {
    let text = if let Form::Text(text) = form { text.as_str() } else { "" };
    let word = if let Form::Word(word) = form { word.as_str() } else { "" };
    match (form, field.data_type) {
        (Form::Bytes(bytes), data_type) if !data_type.is_one_of("LTZ") => {
            let size = field.data_size();
            let fits = bytes.len() == size || (field.varying && bytes.len() < size);
            fits.then(|| Constant::Bytes(bytes.clone()))
                .ok_or(format!("exactly {} hexadecimal digits", 2 * size))
        }
        (_, DataType::Float { .. }) => word
            .parse()
            .ok()
            .filter(|value: &f64| value.is_finite())
            .map(Constant::Float)
            .ok_or("a number".into()),
        (_, DataType::Packed | DataType::Zoned | DataType::Binary) => number(word, field).ok_or(format!(
            "a number with no apostrophes, and at most {} digits before the point and {} after it",
            field.length - field.decimals,
            field.decimals
        )),
        (_, DataType::Date { format, separator }) => date(text, format, separator)
            .map(Constant::Date)
            .ok_or("a date in apostrophes, in the field's format".into()),
        (_, DataType::Time { format, separator }) => time(text, format, separator)
            .map(Constant::Time)
            .ok_or("a time in apostrophes, in the field's format".into()),
        (_, DataType::Timestamp) => timestamp(text).ok_or("'yyyy-mm-dd-hh.mm.ss.uuuuuu'".into()),
        (Form::Text(_), _) if text.trim_end_matches(' ').chars().count() <= field.length => {
            Ok(Constant::Text(text.chars().take(field.length).collect()))
        }
        _ => Err(format!("at most {} characters in apostrophes", field.length)),
    }
}

fn number(word: &str, field: &Attributes) -> Option<Constant> {
    let unsigned = word.strip_prefix(['+', '-']).unwrap_or(word);
    let (whole, fraction) = unsigned.split_once(['.', ',']).unwrap_or((unsigned, ""));
    let all_digits = [whole, fraction].concat();
    let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    let is_number = !all_digits.is_empty() && all_digits.bytes().all(|digit| digit.is_ascii_digit());
    if !is_number || whole.len() > field.length - field.decimals || fraction.len() > field.decimals {
        return None;
    }
    let scaled = format!("{whole}{fraction:0<width$}", width = field.decimals);
    Some(match scaled.trim_start_matches('0') {
        "" => Constant::Number { negative: false, digits: "0".into() },
        digits => Constant::Number { negative: word.starts_with('-'), digits: digits.into() },
    })
}

/// Numbers of exactly these widths, with a separator between them.
fn parts<const N: usize>(text: &str, separator: char, widths: [usize; N]) -> Option<[u32; N]> {
    let pieces: [&str; N] = text.split(separator).collect::<Vec<_>>().try_into().ok()?;
    let is_number = |(piece, width): (&&str, usize)| {
        piece.len() == width && piece.bytes().all(|digit| digit.is_ascii_digit())
    };
    pieces.iter().zip(widths).all(is_number).then(|| pieces.map(|piece| piece.parse().unwrap_or(0)))
}

fn date(text: &str, format: DateFormat, separator: char) -> Option<Date> {
    let full = |year| year + if year < 40 { 2000 } else { 1900 };
    let [year, month, day] = match format {
        DateFormat::Iso | DateFormat::Jis | DateFormat::Job => parts(text, '-', [4, 2, 2])?,
        DateFormat::Usa => parts(text, separator, [2, 2, 4]).map(|[month, day, year]| [year, month, day])?,
        DateFormat::Eur => parts(text, separator, [2, 2, 4]).map(|[day, month, year]| [year, month, day])?,
        DateFormat::Mdy => {
            parts(text, separator, [2; 3]).map(|[month, day, year]| [full(year), month, day])?
        }
        DateFormat::Dmy => {
            parts(text, separator, [2; 3]).map(|[day, month, year]| [full(year), month, day])?
        }
        DateFormat::Ymd => {
            parts(text, separator, [2; 3]).map(|[year, month, day]| [full(year), month, day])?
        }
        DateFormat::Julian => {
            let [year, mut day] = parts(text, separator, [2, 3])?;
            let mut month = 1;
            while month < 12 && day > days_in(full(year), month) {
                day -= days_in(full(year), month);
                month += 1;
            }
            [full(year), month, day]
        }
    };
    let is_real = year > 0 && (1..=12).contains(&month) && (1..=days_in(year, month)).contains(&day);
    is_real.then_some(Date { year: year as u16, month: month as u8, day: day as u8 })
}

fn days_in(year: u32, month: u32) -> u32 {
    match month {
        2 if year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400)) => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

fn time(text: &str, format: TimeFormat, separator: char) -> Option<Time> {
    let [hour, minute, second] = if format == TimeFormat::Usa {
        let (clock, half) = text.split_once(' ')?;
        let [hour, minute] = parts(clock, ':', [2, 2]).filter(|&[hour, _]| hour <= 12)?;
        match (half, hour, minute) {
            ("AM", 12, 0) => [24, 0, 0],
            ("AM", ..) => [hour % 12, minute, 0],
            ("PM", 1.., _) => [hour % 12 + 12, minute, 0],
            _ => return None,
        }
    } else {
        parts(text, separator, [2; 3])?
    };
    let is_real = (hour < 24 && minute < 60 && second < 60) || [hour, minute, second] == [24, 0, 0];
    is_real.then_some(Time { hour: hour as u8, minute: minute as u8, second: second as u8 })
}

fn timestamp(text: &str) -> Option<Constant> {
    let (day, rest) = text.rsplit_once('-')?;
    let (clock, fraction) = rest.split_at_checked(8)?;
    let [microsecond] = if fraction.is_empty() { [0] } else { parts(fraction.strip_prefix('.')?, '.', [6])? };
    Some(Constant::Timestamp {
        date: date(day, DateFormat::Iso, '-')?,
        time: time(clock, TimeFormat::Iso, '.')?,
        microsecond,
    })
}
