//! Fields in the Y2 and Y4 formats.
//!
//! ```text
//! 31 January 1999 as   Y2T "990131"    Y2W "013199"    Y2U 99 03 1C    Y4V 01 99 90 13 1C
//! ```

use ironjoin_syntax::control::{Date, Format};
use ironjoin_syntax::{Diagnostic, Span};

use crate::condition::Context;

#[derive(Clone, Copy, Debug)]
pub(crate) struct DateField {
    letter: char,
    year_digits: u32,
    /// The digits that are not the year.
    pub rest_digits: u32,
    century_start: u64,
    blank: u8,
}

/// In collating order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    Low,
    Blanks,
    Zeros,
    Date {
        year: u64,
        rest: u64,
    },
    /// A digit above nine.
    Invalid,
    Nines,
    High,
}

impl Reading {
    pub fn rank(self) -> u64 {
        const TOP: u64 = 1 << 30;
        match self {
            Self::Low => 0,
            Self::Blanks => 1,
            Self::Zeros => 2,
            Self::Date { year, rest } => 3 + year * 10_000 + rest,
            Self::Invalid => TOP,
            Self::Nines => TOP + 1,
            Self::High => TOP + 2,
        }
    }
}

impl DateField {
    pub fn new(context: &Context, span: Span, length: usize, format: Format) -> Result<Self, Diagnostic> {
        let Format::Date { century, letter } = format else {
            return Err(context.error(span, format!("{format} is not a format of dates")));
        };
        let lengths = format.lengths();
        if !lengths.contains(&length) {
            return Err(context.error(
                span,
                format!("a date in {format} has {} to {} bytes", lengths.start(), lengths.end()),
            ));
        }
        let digits = match letter {
            'T' | 'W' => length,
            'U' | 'X' => 2 * length - 1,
            'V' | 'Y' => 2 * length - 2,
            _ => 2,
        };
        let (year_digits, century_start) =
            (if century { 4 } else { 2 }, context.century_start.unsigned_abs());
        Ok(Self {
            letter,
            year_digits,
            rest_digits: digits as u32 - year_digits,
            century_start,
            blank: context.code_page.blank(),
        })
    }

    pub fn is_year_first(self) -> bool {
        !matches!(self.letter, 'W' | 'X' | 'Y')
    }

    pub fn read(self, bytes: &[u8]) -> Reading {
        let is_zoned = matches!(self.letter, 'T' | 'W' | 'C' | 'Z' | 'S');
        let tested = if self.letter == 'S' { &bytes[..1] } else { bytes };
        let is_all = |byte| tested.iter().all(|&own| own == byte);
        match self.letter {
            'T' | 'W' | 'S' if is_all(0) => return Reading::Low,
            'T' | 'W' | 'S' if is_all(self.blank) => return Reading::Blanks,
            'T' | 'W' | 'S' if is_all(0xFF) => return Reading::High,
            'B' => return self.of_digits(u64::from(bytes[0] % 100)),
            _ => {}
        }
        let halves = bytes.iter().fold(0_u64, |all, &byte| {
            if is_zoned { all << 4 | u64::from(byte & 0xF) } else { all << 8 | u64::from(byte) }
        });
        let halves = if is_zoned || self.letter == 'D' { halves } else { halves >> 4 };
        let mut digits = (0..self.year_digits + self.rest_digits).rev().map(|at| halves >> (4 * at) & 0xF);
        digits
            .try_fold(0, |number, digit| (digit <= 9).then_some(number * 10 + digit))
            .map_or(Reading::Invalid, |digits| self.of_digits(digits))
    }

    /// The text of `Y'...'`, if it has as many digits as this field.
    pub fn constant(self, text: &str) -> Option<Reading> {
        match text {
            "LOW" => Some(Reading::Low),
            "BLANKS" => Some(Reading::Blanks),
            "HIGH" => Some(Reading::High),
            _ if text.len() != 2 + self.rest_digits as usize => None,
            _ => Some(Self { letter: 'T', ..self }.of_digits(text.parse().ok()?)),
        }
    }

    fn of_digits(self, digits: u64) -> Reading {
        let (years, rests) = (10_u64.pow(self.year_digits), 10_u64.pow(self.rest_digits));
        let (year, rest) = if self.is_year_first() {
            (digits / rests, digits % rests)
        } else {
            (digits % years, digits / years)
        };
        match digits {
            0 if rests > 1 => Reading::Zeros,
            _ if rests > 1 && digits == years * rests - 1 => Reading::Nines,
            _ if years > 100 => Reading::Date { year, rest },
            _ => Reading::Date {
                year: self.century_start + (year + 100 - self.century_start % 100) % 100,
                rest,
            },
        }
    }

    /// `None` for an impossible date.
    pub fn date(self, reading: Reading) -> Option<Date> {
        let Reading::Date { year, rest } = reading else { return None };
        let (year, rest) = (year as i64, rest as i64);
        let date = if self.rest_digits == 3 {
            Date { year, month: 1, day: 1 }.plus_days(rest - 1)
        } else {
            Date { year, month: rest / 100, day: rest % 100 }
        };
        (date.is_valid() && date.year == year).then_some(date)
    }
}
