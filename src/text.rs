//! Small helpers for text that people read.

use std::borrow::Cow;

/// Escapes what a terminal would act on, so that users' data stays text.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    let acts = |c: char| c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    if !text.contains(acts) {
        return Cow::Borrowed(text);
    }
    let escape = |c: char| match u32::from(c) {
        _ if !acts(c) => c.to_string(),
        code @ ..0x100 => format!("\\x{code:02X}"),
        code => format!("\\u{code:04X}"),
    };
    Cow::Owned(text.chars().map(escape).collect())
}

/// `1,234,567`.
pub(crate) fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// `1 record`, `2,000 records`.
pub(crate) fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// Lines up cells under a header. Cells are escaped, and the columns in `right` are right-aligned.
pub(crate) fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>, right: &[usize]) -> String {
    let mut table = comfy_table::Table::new();
    table.load_preset(comfy_table::presets::NOTHING);
    table.set_header(header.iter().map(|title| printable(title)));
    table.add_rows(
        rows.into_iter().map(|row| row.iter().map(|cell| printable(cell).into()).collect::<Vec<String>>()),
    );
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((if index == 0 { 0 } else { 2 }, 0));
        if right.contains(&index) {
            column.set_cell_alignment(comfy_table::CellAlignment::Right);
        }
    }
    table.trim_fmt()
}
