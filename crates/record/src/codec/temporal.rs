//! Dates and times held as characters or as the digits of a number.
//!
//! | In a pattern | Means |
//! | --- | --- |
//! | `yyyy`, `ccyy` | The year |
//! | `yy` | A year in a window of 100, by default 1940 to 2039 |
//! | `cyy` | IBM i's years since 1900 |
//! | `mm`, `dd`, `ddd` | Month, day of the month, day of the year |
//! | `hh`, `mm` after `hh`, `ss`, `f` to `ffffff` | Hours, minutes, seconds, their fraction |
//! | `am` | `AM` or `PM`, with hours from 1 to 12 |
//!
//! Letter case does not matter, and punctuation stands for itself. Values are microseconds since
//! 1970-01-01, or since midnight for a time, in the Gregorian calendar.

use std::fmt;
use std::sync::Arc;

use super::Overflow;
use crate::Problem;

pub const MICROSECONDS_PER_DAY: i64 = 86_400_000_000;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "`{0}` is not a date or time pattern, such as yyyymmdd, cyymmdd, yy/ddd or yyyy-mm-dd-hh.mm.ss.ffffff"
)]
pub struct BadPattern(pub String);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TemporalKind {
    Date,
    Time,
    Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Part {
    Year,
    Month,
    Day,
    DayOfYear,
    Hour,
    Minute,
    Second,
    Fraction,
    Meridiem,
    Literal(u8),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DatePattern {
    text: Arc<str>,
    /// Each part with its width.
    parts: Arc<[(Part, usize)]>,
    kind: TemporalKind,
    first_year: i64,
}

impl DatePattern {
    pub fn new(pattern: &str) -> Result<Self, BadPattern> {
        Self::parse(pattern).ok_or_else(|| BadPattern(pattern.to_owned()))
    }

    fn parse(pattern: &str) -> Option<Self> {
        let has = |parts: &[(Part, usize)], wanted| parts.iter().any(|&(part, _)| part == wanted);
        let lower = pattern.to_ascii_lowercase();
        let (mut rest, mut parts) = (lower.as_bytes(), Vec::new());
        while !rest.is_empty() {
            let (part, width) = match rest {
                [b'y', b'y', b'y', b'y', ..] | [b'c', b'c', b'y', b'y', ..] => (Part::Year, 4),
                [b'c', b'y', b'y', ..] => (Part::Year, 3),
                [b'y', b'y', ..] => (Part::Year, 2),
                [b'm', b'm', ..] if has(&parts, Part::Hour) && !has(&parts, Part::Minute) => {
                    (Part::Minute, 2)
                }
                [b'm', b'm', ..] => (Part::Month, 2),
                [b'd', b'd', b'd', ..] => (Part::DayOfYear, 3),
                [b'd', b'd', ..] => (Part::Day, 2),
                [b'h', b'h', ..] => (Part::Hour, 2),
                [b's', b's', ..] => (Part::Second, 2),
                [b'f', ..] => (Part::Fraction, rest.iter().take(6).take_while(|&&byte| byte == b'f').count()),
                [b'a', b'm', ..] => (Part::Meridiem, 2),
                [byte, ..] if byte.is_ascii_punctuation() || b" t".contains(byte) => {
                    (Part::Literal(byte.to_ascii_uppercase()), 1)
                }
                _ => return None,
            };
            if has(&parts, part) && !matches!(part, Part::Literal(_)) {
                return None;
            }
            parts.push((part, width));
            rest = &rest[width..];
        }
        let date = match [Part::Year, Part::Month, Part::Day, Part::DayOfYear].map(|part| has(&parts, part)) {
            [true, true, true, false] | [true, false, false, true] => true,
            [false, false, false, false] => false,
            _ => return None,
        };
        let clock = [Part::Hour, Part::Minute, Part::Second, Part::Fraction].map(|part| has(&parts, part));
        let kind = match (date, clock[0]) {
            _ if !clock.is_sorted_by(|a, b| a >= b) || (has(&parts, Part::Meridiem) && !clock[0]) => {
                return None;
            }
            (true, true) => TemporalKind::Timestamp,
            (true, false) => TemporalKind::Date,
            (false, true) => TemporalKind::Time,
            (false, false) => return None,
        };
        Some(Self { text: pattern.into(), parts: parts.into(), kind, first_year: 1940 })
    }

    /// Moves the window of two-digit years to start at `first_year`.
    pub fn with_window(self, first_year: u16) -> Self {
        Self { first_year: i64::from(first_year), ..self }
    }

    pub fn kind(&self) -> TemporalKind {
        self.kind
    }

    /// In characters.
    pub fn length(&self) -> usize {
        self.text.len()
    }

    /// Whether a number can hold it.
    pub fn is_all_digits(&self) -> bool {
        !self.parts.iter().any(|(part, _)| matches!(part, Part::Literal(_) | Part::Meridiem))
    }

    /// Reads ASCII. A date of all zeros or all nines means "none".
    pub fn decode(&self, text: &[u8]) -> Result<Option<i64>, Problem> {
        if let Some(value) = self.read(text) {
            return Ok(Some(value));
        }
        let is_all =
            |digit| text.contains(&digit) && text.iter().all(|&b| b == digit || !b.is_ascii_alphanumeric());
        if is_all(b'0') || is_all(b'9') { Ok(None) } else { Err(self.problem()) }
    }

    pub(crate) fn problem(&self) -> Problem {
        Problem::Date { pattern: self.text.clone() }
    }

    fn read(&self, mut text: &[u8]) -> Option<i64> {
        let (mut year, mut month, mut day, mut day_of_year) = (1970, 1, 1, None);
        let (mut hour, mut within_hour, mut afternoon) = (0, 0, None);
        for &(part, width) in self.parts.iter() {
            let field;
            (field, text) = text.split_at_checked(width)?;
            let number =
                field.iter().try_fold(0, |sum, &b| b.is_ascii_digit().then(|| sum * 10 + i64::from(b & 0xF)));
            match part {
                Part::Year if width == 2 => {
                    year = self.first_year + (number? - self.first_year).rem_euclid(100)
                }
                Part::Year => year = number? + if width == 3 { 1900 } else { 0 },
                Part::Month => month = number?,
                Part::Day => day = number?,
                Part::DayOfYear => day_of_year = Some(number?),
                Part::Hour => hour = number?,
                Part::Minute => within_hour += number.filter(|&minute| minute < 60)? * 60_000_000,
                Part::Second => within_hour += number.filter(|&second| second < 60)? * 1_000_000,
                Part::Fraction => within_hour += number? * 10_i64.pow(6 - width as u32),
                Part::Meridiem if field == b"AM" || field == b"PM" => afternoon = Some(field == b"PM"),
                Part::Literal(byte) if field == [byte] => {}
                Part::Meridiem | Part::Literal(_) => return None,
            }
        }
        if let Some(afternoon) = afternoon {
            hour = (hour <= 12).then_some(hour % 12 + 12 * i64::from(afternoon))?;
        }
        let time = hour * 3_600_000_000 + within_hour;
        // 24.00.00 ends a day. A timestamp can say so as the next midnight, and an Arrow time cannot.
        let latest = MICROSECONDS_PER_DAY - i64::from(self.kind == TemporalKind::Time);
        let days = days_from_civil(year, month, day) + day_of_year.map_or(0, |day| day - 1);
        let civil = civil_from_days(days);
        let real = if day_of_year.is_some() { civil.0 == year } else { civil == (year, month, day) };
        (real && year > 0 && time <= latest && text.is_empty()).then_some(days * MICROSECONDS_PER_DAY + time)
    }

    /// Fills `out`, which is [`Self::length`] bytes long, with ASCII. Fails unless that reads back as `value`.
    pub fn encode(&self, value: i64, out: &mut [u8]) -> Result<(), Overflow> {
        let (days, time) = (value.div_euclid(MICROSECONDS_PER_DAY), value.rem_euclid(MICROSECONDS_PER_DAY));
        let (year, month, day) = civil_from_days(days);
        let hour = time / 3_600_000_000;
        let mut rest = &mut *out;
        for &(part, width) in self.parts.iter() {
            let field;
            (field, rest) = rest.split_at_mut_checked(width).ok_or(Overflow)?;
            let mut number = match part {
                Part::Year => year - if width == 3 { 1900 } else { 0 },
                Part::Month => month,
                Part::Day => day,
                Part::DayOfYear => days - days_from_civil(year, 1, 1) + 1,
                Part::Hour if self.parts.contains(&(Part::Meridiem, 2)) => (hour + 11) % 12 + 1,
                Part::Hour => hour,
                Part::Minute => time / 60_000_000 % 60,
                Part::Second => time / 1_000_000 % 60,
                Part::Fraction => time % 1_000_000 / 10_i64.pow(6 - width as u32),
                Part::Meridiem => {
                    field.copy_from_slice(if hour < 12 { b"AM" } else { b"PM" });
                    continue;
                }
                Part::Literal(byte) => {
                    field.fill(byte);
                    continue;
                }
            };
            for digit in field.iter_mut().rev() {
                (number, *digit) = (number / 10, b'0' + number.rem_euclid(10) as u8);
            }
        }
        if self.read(out) == Some(value) { Ok(()) } else { Err(Overflow) }
    }
}

impl fmt::Display for DatePattern {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

/// From 0000-03-01 to 1970-01-01. Years are counted from March, which puts the leap day last.
const EPOCH_DAYS: i64 = 719_468;

fn days_before_march(year: i64) -> i64 {
    year * 365 + year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400)
}

/// Days since 1970-01-01.
pub fn days_from_civil(year: i64, month: i64, day: i64) -> i64 {
    let (year, months) = if month < 3 { (year - 1, month + 9) } else { (year, month - 3) };
    days_before_march(year) + (153 * months + 2) / 5 + day - 1 - EPOCH_DAYS
}

/// The year, month and day of a count of days since 1970-01-01.
pub fn civil_from_days(days: i64) -> (i64, i64, i64) {
    let days = days + EPOCH_DAYS;
    let estimate = (days * 400).div_euclid(146_097);
    let year = estimate + i64::from(days_before_march(estimate + 1) <= days);
    let day_of_year = days - days_before_march(year);
    let months = (5 * day_of_year + 2) / 153;
    let day = day_of_year - (153 * months + 2) / 5 + 1;
    if months < 10 { (year, months + 3, day) } else { (year + 1, months - 9, day) }
}
