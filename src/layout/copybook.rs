//! A COBOL copybook as a record layout.

use std::path::Path;

use ironjoin_record::{
    ByteOrder, CodePage, Content, DependingOn, EditedPicture, FieldType, FloatFormat, Item, Layout,
    LayoutOptions, Occurs, Sign, Storage,
};
use ironjoin_syntax::copybook::{self, Copybook, Elementary, ItemKind, SignForm, Storage as Usage};
use ironjoin_syntax::{Diagnostic, Source};

use super::member_beside;
use crate::error::{Error, ErrorKind, Result};
use crate::source;

const EXTENSIONS: &[&str] = &["cpy", "cob", "cbl", "copy", "cpb", "txt"];

pub(super) fn layout(text: &Source, path: &Path) -> Result<Layout> {
    let load = |member: &str| {
        let found =
            member_beside(path, member, EXTENSIONS).ok_or(format!("it is not beside {}", path.display()))?;
        source::read_member(&found)
    };
    let copybook = copybook::parse(text, &copybook::Options { load: Some(&load), ..Default::default() })?;
    let items = copybook.records.iter().map(|record| item(record, &copybook)).collect::<Result<_>>()?;
    Layout::new(items, LayoutOptions::default())
        .map_err(|error| Error::new(ErrorKind::Source, error).at(path.display()))
}

fn item(entry: &copybook::Item, copybook: &Copybook) -> Result<Item> {
    let content = match &entry.kind {
        ItemKind::Group(children) => {
            Content::Group(children.iter().map(|child| item(child, copybook)).collect::<Result<_>>()?)
        }
        ItemKind::Elementary(elementary) => Content::Field(field_type(entry, elementary)?),
    };
    let occurs = entry.occurs.as_ref().map(|occurs| Occurs {
        max: occurs.max,
        stride: entry.size,
        depending_on: occurs.depending_on.and_then(|id| {
            let name = copybook.item(id)?.name.clone()?;
            let holds_it =
                |group: &&copybook::Item| group.id != id && group.descendants().any(|item| item.id == id);
            let mut qualifiers: Vec<_> =
                copybook.items().filter(holds_it).filter_map(|group| group.name.clone()).collect();
            qualifiers.reverse();
            Some(DependingOn { min: occurs.min, name, qualifiers })
        }),
    });
    Ok(Item { occurs, ..Item::new(entry.name.as_deref(), entry.offset, content) })
}

fn field_type(entry: &copybook::Item, elementary: &Elementary) -> Result<FieldType> {
    let (length, signed) = (entry.size, elementary.signed);
    let (digits, scale) = (usize::from(elementary.digits), i32::from(elementary.scale));
    let storage = match elementary.storage {
        Usage::Text | Usage::National | Usage::Utf8 => Storage::Text { length },
        Usage::Dbcs => Storage::Graphic { length },
        Usage::Pointer => Storage::Bytes { length },
        Usage::Zoned(form) => {
            let sign = match form {
                _ if !signed => Sign::Unsigned,
                SignForm::Trailing => Sign::Trailing,
                SignForm::Leading => Sign::Leading,
                SignForm::TrailingSeparate => Sign::TrailingSeparate,
                SignForm::LeadingSeparate => Sign::LeadingSeparate,
            };
            Storage::Zoned { digits, scale, sign }
        }
        Usage::Packed => Storage::Packed { digits, scale, signed },
        Usage::UnsignedPacked => Storage::SignlessPacked { digits, scale },
        Usage::Binary | Usage::NativeBinary => {
            Storage::Binary { length, scale, signed, order: ByteOrder::Big }
        }
        Usage::Float => Storage::Float { length, format: FloatFormat::Hexadecimal },
        Usage::Edited { decimal_point } => Storage::Edited(
            EditedPicture::new(&elementary.picture, decimal_point == ',')
                .map_err(|error| Diagnostic::error(&entry.source, entry.span, error.to_string()))?,
        ),
    };
    let code_page = match elementary.storage {
        Usage::National => Some(CodePage::UTF16),
        Usage::Utf8 => Some(CodePage::UTF8),
        _ => None,
    };
    Ok(FieldType { code_page, blank_when_zero: elementary.blank_when_zero, ..storage.into() })
}
