//! A layout as a table, with what a sort statement needs to name each field.

use ironjoin_record::{ByteOrder, Content, FieldType, FloatFormat, Item, RDW_LENGTH, Sign, Storage};

use crate::layout::{Described, children, element_size, walk};
use crate::text::{counted, table};

/// The DFSORT format that orders the field by value, if there is one.
fn sort_format(field_type: &FieldType) -> &'static str {
    match field_type.storage {
        _ if field_type.varying.is_some() || field_type.null_indicator.is_some() => "",
        Storage::Text { .. } | Storage::Graphic { .. } => "CH",
        Storage::Zoned { sign: Sign::Unsigned | Sign::Trailing, .. } => "ZD",
        Storage::Zoned { sign: Sign::Leading, .. } => "CLO",
        Storage::Zoned { sign: Sign::LeadingSeparate, .. } => "CSL",
        Storage::Zoned { sign: Sign::TrailingSeparate, .. } => "CST",
        Storage::Packed { .. } => "PD",
        Storage::Binary { order: ByteOrder::Little, .. }
        | Storage::Float { format: FloatFormat::Ieee(_), .. } => "",
        Storage::Binary { signed: true, .. } => "FI",
        Storage::Binary { .. } | Storage::Bytes { .. } | Storage::SignlessPacked { .. } => "BI",
        Storage::Float { .. } => "FL",
        Storage::Edited(_) => "SFF",
    }
}

fn repetition(item: &Item) -> Option<String> {
    item.occurs.as_ref().map(|occurs| match &occurs.depending_on {
        Some(counter) => format!("{} to {} times, by {}", counter.min, occurs.max, counter.name),
        None => format!("{} times", occurs.max),
    })
}

pub(super) fn describe(described: &Described, variable: bool) -> String {
    let (layout, first) = (&described.layout, if variable { RDW_LENGTH + 1 } else { 1 });
    let is_real =
        |(_, item): &(_, &Item)| matches!(item.content, Content::Field(_)) || !children(item).is_empty();
    let rows = walk(layout.items()).into_iter().filter(is_real).map(|(path, item)| {
        let name = item.name.as_deref().unwrap_or("FILLER");
        let is_column = matches!(item.content, Content::Field(_)) || item.occurs.is_some();
        let column = layout
            .columns()
            .iter()
            .find(|column| is_column && column.offset() == item.offset && column.source_name() == name);
        let (kind, format) = match &item.content {
            Content::Field(field_type) => (field_type.to_string(), sort_format(field_type)),
            Content::Group(_) => ("group".into(), ""),
        };
        let moves = column.is_some_and(|column| !column.has_fixed_place() && item.occurs.is_none());
        let notes = [Some(kind), repetition(item), moves.then(|| "its place varies".into())];
        vec![
            (item.offset + first).to_string(),
            element_size(item).to_string(),
            format.into(),
            format!("{}{name}", "  ".repeat(path.len() - 1)),
            notes.into_iter().flatten().collect::<Vec<_>>().join(", "),
            column.map_or("", |column| column.name()).into(),
        ]
    });
    format!(
        "Layout: {}, {}{}\n{}\n",
        described.language,
        counted(described.whole.length() as u64, "byte"),
        if variable { "; positions count the 4 bytes of the RDW" } else { "" },
        table(&["position", "length", "format", "field", "type", "column"], rows, &[0, 1]),
    )
}
