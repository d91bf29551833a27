//! The types of a CSV table's columns, from all their values, and what suggests that the file is misread.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::DataType;
use futures::TryStreamExt;
use serde::{Deserialize, Serialize};

use super::csv_numbers::plain_form;
use crate::dataset::DataSet;
use crate::engine::{Operator, Runtime};
use crate::error::{Error, Result};
use crate::typed::TypedFile;

/// They say how the cells of a CSV file become values.
pub(super) const ATTRIBUTES: &[&str] = &["decimal-point", "null", "text"];
const NULL_WORDS: &[&str] = &["null", "n/a", "na", "#n/a", "nan", "none", "-", "--", "\\n", "?"];
const TOTAL_WORDS: &[&str] =
    &["total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale"];
/// Amounts are added up to so many decimals, to tell a row of totals.
const SUMMED_DECIMALS: usize = 9;

/// How one file writes its values.
#[derive(Clone)]
pub(super) struct Style {
    /// With none, only plain numbers are numbers.
    decimal_mark: Option<char>,
    null_words: Vec<String>,
}

impl Style {
    pub fn of(data_set: &DataSet) -> Self {
        let decimal_mark = data_set.columns.decimal_comma.map(|is_comma| if is_comma { ',' } else { '.' });
        Self { decimal_mark, null_words: data_set.input.null_words.clone() }
    }

    fn is_null(&self, text: &str) -> bool {
        self.null_words.iter().any(|word| word == text)
    }

    /// `None` for what is not a number in this style, though it may be one in another.
    fn number<'a>(&self, text: &'a str) -> Option<Cow<'a, str>> {
        match self.decimal_mark {
            Some(mark) => plain_form(text, mark).map(Cow::Owned),
            None => digits_of(text).map(|_| text.into()),
        }
    }

    /// A column of cells, as values of the type that was found for it.
    pub fn typed(&self, column: &ArrayRef, kind: &DataType) -> Result<ArrayRef> {
        let is_text = kind == column.data_type();
        let Some(cells) = column.as_string_opt::<i32>().filter(|_| !is_text || !self.null_words.is_empty())
        else {
            return Ok(column.clone());
        };
        let value = |text| match self.decimal_mark {
            Some(_) if kind.is_numeric() => self.number(text).unwrap_or(Cow::Borrowed(text)),
            _ => Cow::Borrowed(text),
        };
        let is_value = |text: &&str| !self.is_null(text) && (is_text || !text.is_empty());
        let plain: StringArray = cells.iter().map(|cell| cell.filter(is_value).map(value)).collect();
        Ok(cast_with_options(&plain, kind, &CastOptions { safe: false, ..CastOptions::default() })?)
    }
}

/// The digits before and after the point of a plain number. One with a leading zero is a code.
fn digits_of(text: &str) -> Option<(&str, &str)> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let parts = unsigned.split_once('.').filter(|(_, fraction)| is_digits(fraction));
    let (whole, fraction) = parts.unwrap_or((unsigned, ""));
    (is_digits(whole) && (whole == "0" || !whole.starts_with('0'))).then_some((whole, fraction))
}

/// One that ends with its year, and so does not sort as text.
fn is_local_date(text: &str) -> bool {
    const FORMS: [&str; 6] = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d %b %Y", "%d-%b-%Y"];
    let has_year = text.bytes().rev().take_while(u8::is_ascii_digit).count() == 4;
    has_year && FORMS.iter().any(|form| chrono::NaiveDate::parse_from_str(text, form).is_ok())
}

/// What the values of one column have shown.
#[derive(Clone, Default)]
struct Column {
    values: u64,
    numbers: u64,
    dates: u64,
    whole_digits: usize,
    decimals: usize,
    /// How many would be numbers in another style or stand for null, and the first of each.
    near_numbers: u64,
    styled: Option<String>,
    null_word: Option<String>,
    /// How many are dates in another form than ISO's, and the first of them.
    near_dates: u64,
    styled_date: Option<String>,
    /// Whether a point stands where none between thousands could.
    has_sure_point: bool,
}

impl Column {
    fn see(&mut self, text: &str, style: &Style) -> Option<i128> {
        self.values += 1;
        let number = style.number(text);
        let Some((whole, fraction)) = number.as_deref().and_then(digits_of) else {
            self.see_other(text);
            return None;
        };
        self.numbers += 1;
        self.whole_digits = self.whole_digits.max(whole.len());
        self.decimals = self.decimals.max(fraction.len());
        let may_be_grouped = fraction.is_empty() || fraction.len() == 3 && whole.len() <= 3 && whole != "0";
        self.has_sure_point |= style.decimal_mark.is_some() || !may_be_grouped;
        let digits =
            whole.bytes().chain(fraction.bytes().chain([b'0'; SUMMED_DECIMALS]).take(SUMMED_DECIMALS));
        let amount =
            digits.fold(0_i128, |sum, digit| sum.wrapping_mul(10).wrapping_add((digit - b'0').into()));
        Some(if number?.starts_with('-') { amount.wrapping_neg() } else { amount })
    }

    fn see_other(&mut self, text: &str) {
        if self.dates + 1 == self.values && text.len() == 10 && text.parse::<chrono::NaiveDate>().is_ok() {
            self.dates += 1;
        }
        if self.near_dates + 1 == self.values && is_local_date(text) {
            self.near_dates += 1;
            self.styled_date.get_or_insert_with(|| text.into());
        }
        // Once two values are plain text, so is the column.
        if self.values > self.numbers + self.near_numbers + 2 {
            return;
        }
        let is_telephone = text.starts_with('+') && !text.contains(['.', ',']);
        if NULL_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text.trim())) {
            self.null_word.get_or_insert_with(|| text.into());
            self.near_numbers += 1;
        } else if !is_telephone && ['.', ','].iter().any(|&mark| plain_form(text, mark).is_some()) {
            self.styled.get_or_insert_with(|| text.into());
            self.near_numbers += 1;
        }
    }

    fn kind(&self) -> Kind {
        match (self.whole_digits + self.decimals, self.decimals) {
            _ if self.values == 0 => Kind::Text,
            _ if self.dates == self.values => Kind::Date,
            _ if self.numbers < self.values => Kind::Text,
            (..=18, 0) => Kind::Whole,
            (digits @ ..=38, decimals) => Kind::Decimal(digits as u8, decimals as i8),
            _ => Kind::Text,
        }
    }

    fn doubt(&self, name: &str, has_semicolons: bool) -> Option<String> {
        let stays_text = format!("the column {name} is read as text, which is ordered and compared as text");
        let is_all_numbers = self.numbers + self.near_numbers == self.values;
        if let Some(text) = self.styled_date.as_ref().filter(|_| self.near_dates == self.values) {
            return Some(format!(
                "{stays_text}, because of dates such as `{text}`: read them with to_date, and add text={name}"
            ));
        }
        match (&self.styled, &self.null_word) {
            (Some(text), _) if is_all_numbers => Some(format!(
                "{stays_text}, because of numbers such as `{text}`: add decimal-point=comma or \
                decimal-point=period to read them, or text={name} if they are text"
            )),
            (_, Some(word)) if is_all_numbers && self.numbers > 0 => Some(format!(
                "{stays_text}, because of `{word}`: add null={word} if that means no value, or text={name}"
            )),
            _ if has_semicolons && matches!(self.kind(), Kind::Decimal(..)) && !self.has_sure_point => {
                Some(format!(
                    "the points in the column {name} are read as decimal points, and may stand between thousands: \
                decimal-point=period or decimal-point=comma says which"
                ))
            }
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Kind {
    Text,
    Date,
    Whole,
    Decimal(u8, i8),
}

/// The rows at the two ends of one file, which may be no data.
#[derive(Default)]
struct Ends {
    rows: u64,
    first: Vec<String>,
    last: Vec<String>,
    /// By column: the sum of its numbers, the last of them, and how many there are.
    amounts: Vec<(i128, Option<i128>, u64)>,
    empty_first_cells: u64,
}

impl Ends {
    fn doubts(&self, data_set: &DataSet) -> Vec<String> {
        let file = data_set.path.display();
        let mut doubts = Vec::new();
        let has_digit = |cell: &String| cell.contains(|character: char| character.is_ascii_digit());
        let is_unit = |cell: &String| {
            !cell.is_empty() && !NULL_WORDS.iter().any(|word| word.eq_ignore_ascii_case(cell))
        };
        let mut columns = self.first.iter().zip(&self.amounts);
        let heads_numbers =
            columns.any(|(cell, &(.., count))| is_unit(cell) && count >= 2 && count + 1 == self.rows);
        if heads_numbers && !self.first.iter().any(has_digit) && data_set.any_of(&["header"]).is_none() {
            doubts.push(format!(
                "{file}: the row under the names is read as data, and looks like units: \
                header=2 skips it, and header=1 says that it is data"
            ));
        }
        let says_total = |cell: &String| {
            TOTAL_WORDS.iter().any(|word| word.eq_ignore_ascii_case(cell.trim_matches([' ', ':'])))
        };
        let is_sum = |&(sum, last, _): &(i128, Option<i128>, u64)| {
            last.is_some_and(|last| last != 0 && sum == last.wrapping_mul(2))
        };
        let has_no_key = self.empty_first_cells == 1 && self.last.first().is_some_and(String::is_empty);
        let looks_like_totals = self.last.iter().any(says_total) && self.last.iter().any(has_digit)
            || has_no_key && self.rows > 2 && self.amounts.iter().any(is_sum);
        if looks_like_totals && self.rows > 1 && data_set.any_of(&["trailer"]).is_none() {
            doubts.push(format!(
                "{file}: the last row is read as data, and looks like totals: \
                trailer=1 skips it, and trailer=0 says that it is data"
            ));
        }
        doubts
    }

    fn see(&mut self, batch: &RecordBatch, columns: &mut [Column], style: &Style) {
        let cells: Vec<&StringArray> =
            batch.columns().iter().filter_map(|column| column.as_string_opt()).collect();
        let row = |at: usize| cells.iter().map(|column| column.value(at).to_owned()).collect();
        let Some(last) = batch.num_rows().checked_sub(1) else { return };
        if self.rows == 0 {
            self.first = row(0);
        }
        self.last = row(last);
        self.rows += batch.num_rows() as u64;
        self.amounts.resize(columns.len(), (0, None, 0));
        let firsts = cells.iter().take(1).flat_map(|first| first.iter());
        self.empty_first_cells += firsts.filter(|cell| cell.is_none_or(str::is_empty)).count() as u64;
        for ((column, cells), (sum, last, count)) in columns.iter_mut().zip(&cells).zip(&mut self.amounts) {
            for cell in cells.iter() {
                *last = cell
                    .filter(|text| !text.is_empty() && !style.is_null(text))
                    .and_then(|text| column.see(text, style));
                *sum = sum.wrapping_add(last.unwrap_or(0));
                *count += u64::from(last.is_some());
            }
        }
    }
}

/// What a table's files have shown.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Findings {
    kinds: Vec<Kind>,
    /// Each with the column that it is about, if it matters only to a query that uses that one.
    doubts: Vec<(Option<usize>, String)>,
}

impl Findings {
    /// Reads every row, so that no later one can contradict a type.
    pub fn of(files: &[TypedFile], data_sets: &[DataSet]) -> Result<Self> {
        let schema = files[0].columns();
        let mut columns = vec![Column::default(); schema.fields().len()];
        let mut findings = Self::default();
        let runtime = Arc::new(Runtime::default());
        for (file, data_set) in files.iter().zip(data_sets) {
            let style = Style::of(data_set);
            let mut ends = Ends::default();
            let batches = Arc::new(file.clone()).start(Vec::new(), runtime.clone())?.run(&runtime.pool);
            futures::executor::block_on(batches.try_for_each(|batch| {
                ends.see(&batch, &mut columns, &style);
                futures::future::ok(())
            }))?;
            findings.doubts.extend(ends.doubts(data_set).into_iter().map(|doubt| (None, doubt)));
        }
        let as_text: Vec<&String> =
            data_sets.iter().flat_map(|data_set| &data_set.input.text_columns).collect();
        let names = || schema.fields().iter().map(|field| field.name().as_str());
        if let Some(name) = as_text.iter().find(|name| !names().any(|own| own.eq_ignore_ascii_case(name))) {
            return Err(Error::usage(format!("`text={name}` names no column")).choices(name, names()));
        }
        let has_semicolons = files.iter().any(|file| file.delimiter == Some(b';'));
        for (index, (column, name)) in columns.iter().zip(names()).enumerate() {
            let is_text = as_text.iter().any(|own| own.eq_ignore_ascii_case(name));
            findings.kinds.push(if is_text { Kind::Text } else { column.kind() });
            let doubt = column.doubt(name, has_semicolons).filter(|_| !is_text);
            findings.doubts.extend(doubt.map(|doubt| (Some(index), format!("{}: {doubt}", files[0].file))));
        }
        Ok(findings)
    }

    pub fn types(&self) -> impl Iterator<Item = DataType> {
        self.kinds.iter().map(|kind| match *kind {
            Kind::Text => DataType::Utf8,
            Kind::Date => DataType::Date32,
            Kind::Whole => DataType::Int64,
            Kind::Decimal(digits, decimals) => DataType::Decimal128(digits, decimals),
        })
    }

    /// Those that matter to a query that uses these columns.
    pub fn doubts_for(&self, used: &[usize]) -> Vec<String> {
        let matters =
            |(column, _): &&(Option<usize>, String)| column.is_none_or(|column| used.contains(&column));
        self.doubts.iter().filter(matters).map(|(_, doubt)| doubt.clone()).collect()
    }
}
