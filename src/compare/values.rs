//! Values of different types, compared as exact text.

use arrow::array::{Array, ArrayRef, make_comparator};
use arrow::buffer::NullBuffer;
use arrow::compute::SortOptions;
use arrow::datatypes::DataType;
use arrow::util::display::{ArrayFormatter, FormatOptions};

use crate::error::Result;

/// What does not matter in the text of a pair of columns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    /// Trailing blanks, which a record cannot tell from padding.
    Text,
    /// Leading and trailing zeros, and the sign of zero.
    Number,
}

impl Form {
    pub fn of(types: [&DataType; 2]) -> Self {
        if types.iter().any(|kind| kind.is_numeric()) { Self::Number } else { Self::Text }
    }
}

pub(super) struct Values<'a> {
    formatter: ArrayFormatter<'a>,
    nulls: Option<NullBuffer>,
    form: Form,
}

impl<'a> Values<'a> {
    pub fn new(array: &'a ArrayRef, form: Form) -> Result<Self> {
        Ok(Self {
            formatter: ArrayFormatter::try_new(array, &FormatOptions::new().with_null("null"))?,
            nulls: array.logical_nulls(),
            form,
        })
    }

    pub fn shown(&self, row: usize) -> String {
        Some(self.formatter.value(row).to_string())
            .filter(|text| !text.is_empty())
            .unwrap_or_else(|| "\"\"".into())
    }

    /// The same text for the same value.
    pub fn plain(&self, row: usize) -> Result<Option<String>> {
        if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return Ok(None);
        }
        let text = self.formatter.value(row).try_to_string()?;
        Ok(match self.form {
            Form::Number if text.trim().is_empty() => None,
            Form::Number => Some(plain_number(text.trim()).unwrap_or(text)),
            Form::Text => Some(text.trim_end_matches([' ', '\0']).into()),
        })
    }
}

/// `-012.50` and `-1.25E1` are both `-125e-1`.
fn plain_number(text: &str) -> Option<String> {
    let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let magnitude = number.strip_prefix(['-', '+']).unwrap_or(number);
    let (whole, fraction) = magnitude.split_once('.').unwrap_or((magnitude, ""));
    let digits = Some([whole, fraction].concat())
        .filter(|digits| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()))?;
    let leading = digits.trim_end_matches('0');
    let exponent = i64::from(exponent.parse::<i32>().ok()?) + (digits.len() - leading.len()) as i64
        - fraction.len() as i64;
    let sign = if number.starts_with('-') { "-" } else { "" };
    Some(if leading.is_empty() {
        "0".into()
    } else {
        format!("{sign}{}e{exponent}", leading.trim_start_matches('0'))
    })
}

/// Those of `rows` in which the values differ.
pub(super) fn differing([a, b]: [&ArrayRef; 2], form: Form, rows: &[usize]) -> Result<Vec<usize>> {
    let identical = (a.data_type() == b.data_type())
        .then(|| make_comparator(a, b, SortOptions::default()).ok())
        .flatten();
    let (a, b, mut found) = (Values::new(a, form)?, Values::new(b, form)?, Vec::new());
    for &row in rows.iter().filter(|&&row| identical.as_ref().is_none_or(|order| order(row, row).is_ne())) {
        if a.plain(row)? != b.plain(row)? {
            found.push(row);
        }
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::plain_number;

    #[test]
    fn spellings_of_one_number_agree() {
        for (a, b, same) in [
            ("-012.50", "-1.25E1", true),
            ("-0.0", "0", true),
            ("100", "1e2", true),
            ("100", "10", false),
            ("1.5", "-1.5", false),
        ] {
            assert_eq!(plain_number(a).unwrap() == plain_number(b).unwrap(), same, "{a} and {b}");
        }
    }
}
