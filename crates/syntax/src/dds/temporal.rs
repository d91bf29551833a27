//! The formats and separators of dates and times.

use super::lines::Entry;
use super::{Checked, DataType, DateFormat, TimeFormat};

const DATE_FORMATS: [(&str, (DateFormat, char)); 9] = [
    ("*ISO", (DateFormat::Iso, '-')),
    ("*JIS", (DateFormat::Jis, '-')),
    ("*USA", (DateFormat::Usa, '/')),
    ("*EUR", (DateFormat::Eur, '.')),
    ("*MDY", (DateFormat::Mdy, '/')),
    ("*DMY", (DateFormat::Dmy, '/')),
    ("*YMD", (DateFormat::Ymd, '/')),
    ("*JUL", (DateFormat::Julian, '/')),
    ("*JOB", (DateFormat::Job, '/')),
];

const TIME_FORMATS: [(&str, (TimeFormat, char)); 5] = [
    ("*ISO", (TimeFormat::Iso, '.')),
    ("*JIS", (TimeFormat::Jis, ':')),
    ("*USA", (TimeFormat::Usa, ':')),
    ("*EUR", (TimeFormat::Eur, '.')),
    ("*HMS", (TimeFormat::Hms, ':')),
];

/// The further formats of a date that a logical file turns into a number or text.
const DATE_PATTERNS: [(&str, &str); 11] = [
    ("*MDYY", "mmddyyyy"),
    ("*DMYY", "ddmmyyyy"),
    ("*YYMD", "yyyymmdd"),
    ("*CMDY", "cmmddyy"),
    ("*CDMY", "cddmmyy"),
    ("*CYMD", "cyymmdd"),
    ("*LONGJUL", "yyyyddd"),
    ("*MY", "mmyy"),
    ("*YM", "yymm"),
    ("*MYY", "mmyyyy"),
    ("*YYM", "yyyymm"),
];

impl DateFormat {
    /// The digits of a date, without its separators. A job's format is taken to be ISO.
    pub fn pattern(self) -> &'static str {
        match self {
            DateFormat::Iso | DateFormat::Jis | DateFormat::Job => "yyyymmdd",
            DateFormat::Usa => "mmddyyyy",
            DateFormat::Eur => "ddmmyyyy",
            DateFormat::Mdy => "mmddyy",
            DateFormat::Dmy => "ddmmyy",
            DateFormat::Ymd => "yymmdd",
            DateFormat::Julian => "yyddd",
        }
    }

    /// Whether the year may have two digits, in which case DATSEP applies.
    pub(super) fn is_short(self) -> bool {
        !self.pattern().contains("yyyy") || self == DateFormat::Job
    }
}

/// Applies DATFMT and DATSEP to the format and separator that a field starts with.
pub(super) fn date_type(entry: &Entry, format: DateFormat, usual: char) -> Checked<DataType> {
    let given = entry.parameter("DATFMT").map(|given| entry.choice_in(given, &DATE_FORMATS)).transpose()?;
    let (format, usual) = given.unwrap_or((format, usual));
    let given = separator(entry, "DATSEP", format.is_short(), "/-., ")?;
    Ok(DataType::Date { format, separator: given.unwrap_or(usual) })
}

/// Applies TIMFMT and TIMSEP likewise.
pub(super) fn time_type(entry: &Entry, format: TimeFormat, usual: char) -> Checked<DataType> {
    let given = entry.parameter("TIMFMT").map(|given| entry.choice_in(given, &TIME_FORMATS)).transpose()?;
    let (format, usual) = given.unwrap_or((format, usual));
    let given = separator(entry, "TIMSEP", format == TimeFormat::Hms, ":., ")?;
    Ok(DataType::Time { format, separator: given.unwrap_or(usual) })
}

/// The layout of a date in `format` that this line turns into a number or text.
pub(super) fn date_pattern(entry: &Entry, format: DateFormat) -> Checked<&'static str> {
    let Some(given) = entry.parameter("DATFMT") else { return Ok(format.pattern()) };
    let formats = DATE_FORMATS.map(|(name, (format, _))| (name, format.pattern()));
    entry.choice_in(given, &[&formats[..], &DATE_PATTERNS].concat())
}

fn separator(entry: &Entry, keyword: &str, is_allowed: bool, allowed: &str) -> Checked<Option<char>> {
    let Some(given) = entry.parameter(keyword) else { return Ok(None) };
    if !is_allowed {
        return Err(entry.error_at(
            given.span,
            format!("this field's format has its own separator, and takes no {keyword}"),
        ));
    }
    if given.word() == "*JOB" {
        return Ok(None);
    }
    let separator =
        entry.text_in(given)?.parse().ok().filter(|&separator: &char| allowed.contains(separator));
    separator.map(Some).ok_or_else(|| {
        entry.error_at(given.span, format!("{keyword} takes *JOB or one character of '{allowed}'"))
    })
}
