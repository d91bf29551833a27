//! The Gregorian calendar, and the constants that come from the date and time of the run.

use super::cursor::is_number;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Date {
    pub year: i64,
    pub month: i64,
    pub day: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RunDate {
    pub date: Date,
    /// Since midnight.
    pub microseconds: u64,
}

impl Default for RunDate {
    fn default() -> Self {
        Self { date: Date { year: 2000, month: 1, day: 1 }, microseconds: 0 }
    }
}

fn days_before_year(year: i64) -> i64 {
    let past = year - 1;
    365 * past + past.div_euclid(4) - past.div_euclid(100) + past.div_euclid(400)
}

impl Date {
    pub fn month_end(year: i64, month: i64) -> Date {
        let day = match month {
            2 => days_before_year(year + 1) - days_before_year(year) - 337,
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        };
        Date { year, month, day }
    }

    pub fn is_valid(self) -> bool {
        (1..=9999).contains(&self.year)
            && (1..=12).contains(&self.month)
            && (1..=Date::month_end(self.year, self.month).day).contains(&self.day)
    }

    pub fn day_of_year(self) -> i64 {
        (1..self.month).map(|month| Date::month_end(self.year, month).day).sum::<i64>() + self.day
    }

    /// 1 January of the year 1, a Monday, is day 1.
    pub fn number(self) -> i64 {
        days_before_year(self.year) + self.day_of_year()
    }

    pub fn from_number(number: i64) -> Date {
        let mut year = (number * 400).div_euclid(146_097) + 2;
        while days_before_year(year) >= number {
            year -= 1;
        }
        let mut date = Date { year, month: 1, day: number - days_before_year(year) };
        while date.day > Date::month_end(year, date.month).day {
            date.day -= Date::month_end(year, date.month).day;
            date.month += 1;
        }
        date
    }

    pub fn plus_days(self, days: i64) -> Date {
        Date::from_number(self.number() + days)
    }

    /// A day that the new month lacks becomes its last.
    pub fn plus_months(self, months: i64) -> Date {
        let months = self.year * 12 + self.month - 1 + months;
        let end = Date::month_end(months.div_euclid(12), months.rem_euclid(12) + 1);
        Date { day: self.day.min(end.day), ..end }
    }

    /// 0 is Sunday.
    pub fn weekday(self) -> i64 {
        self.number().rem_euclid(7)
    }
}

impl RunDate {
    /// Hours, minutes and seconds, or the first `parts` of them.
    pub(super) fn time(self, parts: usize, separator: &str) -> String {
        let seconds = self.microseconds / 1_000_000;
        [seconds / 3600, seconds / 60 % 60, seconds % 60].map(|part| format!("{part:02}"))[..parts]
            .join(separator)
    }

    /// `DATE1` to `DATE5`, and `TIME1` to `TIME3`. `offset` is empty, `+n` or `-n`.
    pub(super) fn constant(self, name: &str, separator: &str, offset: &str) -> Option<String> {
        let shift: i64 = match offset.get(1..) {
            None if offset.is_empty() => 0,
            Some(digits) if is_number(digits) && digits.len() <= 4 => offset.parse().ok()?,
            _ => return None,
        };
        let date = if name == "DATE2" { self.date.plus_months(shift) } else { self.date.plus_days(shift) };
        let (Date { year, month, day }, s) = (date, separator);
        let stamp = format!("{year:04}-{month:02}-{day:02}-{}", self.time(3, "."));
        Some(match name {
            "DATE1" => format!("{year:04}{s}{month:02}{s}{day:02}"),
            "DATE2" => format!("{year:04}{s}{month:02}"),
            "DATE3" => format!("{year:04}{s}{:03}", date.day_of_year()),
            _ if !offset.is_empty() => return None,
            "DATE4" if s.is_empty() => stamp,
            "DATE5" if s.is_empty() => format!("{stamp}.{:06}", self.microseconds % 1_000_000),
            "TIME1" => self.time(3, s),
            "TIME2" => self.time(2, s),
            "TIME3" => self.time(1, s),
            _ => return None,
        })
    }

    /// Such as `MD4`. `julian` makes D the day of the year.
    pub(super) fn pattern(self, letters: &str, separator: &str, julian: bool) -> Option<String> {
        let part = |letter| match letter {
            'M' if !julian => Some(format!("{:02}", self.date.month)),
            'D' if julian => Some(format!("{:03}", self.date.day_of_year())),
            'D' => Some(format!("{:02}", self.date.day)),
            'Y' => Some(format!("{:02}", self.date.year % 100)),
            '4' => Some(format!("{:04}", self.date.year)),
            _ => None,
        };
        Some(letters.chars().map(part).collect::<Option<Vec<_>>>()?.join(separator))
    }
}
