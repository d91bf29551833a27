//! Tells the row of column names from a title above it.

use super::csv_cells::{likeliest_delimiters, split_row};

/// The rows that are looked at.
pub(super) const SAMPLED_ROWS: usize = 12;

/// How many of a file's first rows, none of them empty, are a title.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Title {
    pub rows: usize,
    /// Whether its first row could as well be a header that lacks some names.
    pub is_doubtful: bool,
}

/// Names fill more cells than any row above them, have letters, and are as many as the rows below them have cells.
pub(super) fn title_of(rows: &[&str], delimiter: Option<u8>) -> Option<Title> {
    let cells_of = |row: &str, delimiter: u8| {
        let mut cells = Vec::new();
        split_row(row, delimiter, false, &mut cells).ok()?;
        Some(
            cells
                .iter()
                .map(|cell| cell.as_deref().unwrap_or_default().trim().to_owned())
                .collect::<Vec<_>>(),
        )
    };
    let width = |cells: &[String]| cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
    for (index, row) in rows.iter().enumerate().skip(1) {
        let delimiter = delimiter.unwrap_or_else(|| likeliest_delimiters(row)[0]);
        let split = rows.iter().map(|row| cells_of(row, delimiter).unwrap_or_default()).collect::<Vec<_>>();
        let names = &split[index][..width(&split[index])];
        let is_name = |cell: &String| cell.contains(char::is_alphabetic);
        let (above, below) = (&split[..index], &split[index + 1..]);
        let fits = |cells: &Vec<String>| cells.len() >= names.len() && width(cells) <= names.len();
        if names.len() > 1
            && names.iter().all(is_name)
            && above.iter().all(|cells| width(cells) < names.len())
            && !below.is_empty()
            && below.iter().all(fits)
            // A header that another delimiter cuts, as it does all the rows, is no title.
            && !is_header_of_all(rows)
        {
            let has_figures = below.iter().flatten().any(|cell| !cell.is_empty() && !is_name(cell));
            return Some(Title { rows: index, is_doubtful: !has_figures || width(&split[0]) > 1 });
        }
    }
    None
}

fn is_header_of_all(rows: &[&str]) -> bool {
    let delimiter = likeliest_delimiters(rows[0])[0];
    let mut cells = Vec::new();
    let mut count =
        |row| split_row(row, delimiter, false, &mut cells).ok().map(|_| cells.iter().flatten().count());
    let names = count(rows[0]);
    names > Some(1) && rows.iter().all(|row| count(row).is_some_and(|own| Some(own) <= names))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_title_is_narrower_than_the_names_below_it() {
        for (text, expected) in [
            ("Sales\nid,amount\n1,2", Some((1, false))),
            ("Sales;;\nMarch;;\nid;amount;note\n1;2,5;", Some((2, false))),
            ("Sales, March\nid,amount,note\n1,2,x", Some((1, true))),
            ("name\nSmith, Ann\nLee, Bo", Some((1, true))),
            ("id,amount\n1,2\n3,4", None),
            ("amount\n1,5\n2,5", None),
            ("id;name\nA;Smith, Ann, jr\nB;Lee, Bo, sr", None),
        ] {
            let found = title_of(&text.lines().collect::<Vec<_>>(), None);
            assert_eq!(found.map(|title| (title.rows, title.is_doubtful)), expected, "{text}");
        }
    }
}
