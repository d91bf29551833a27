//! A COBOL copybook as a record layout.

use std::path::Path;

use ironjoin_record::{
    CodePage, Content, DependingOn, EditedPicture, FieldType, Item, Occurs, PlusSign, Sign, Storage,
};
use ironjoin_syntax::copybook::{
    self, ConditionName, Copybook, Elementary, ItemKind, SignForm, Storage as Usage,
};
use ironjoin_syntax::{Diagnostic, Source};

use super::described::Declared;
use super::fields::ItemPath;
use super::member_beside;
use crate::dataset::LayoutAttributes;
use crate::error::Result;
use crate::source;

const EXTENSIONS: &[&str] = &["cpy", "cob", "cbl", "copy", "cpb", "txt"];

pub(super) fn declared(text: &Source, path: &Path, attributes: &LayoutAttributes) -> Result<Declared> {
    let load = |member: &str| {
        let found =
            member_beside(path, member, EXTENSIONS).ok_or(format!("it is not beside {}", path.display()))?;
        source::read_member(&found)
    };
    let options = copybook::Options {
        replacing: attributes.replacing.clone(),
        load: Some(&load),
        binary_sizes: attributes.binary_sizes,
        long_pointers: attributes.long_pointers,
        align_long_binary: attributes.align_long_binary,
        decimal_comma: attributes.decimal_comma == Some(true),
        decimal_period: attributes.decimal_comma == Some(false),
    };
    let copybook = copybook::parse(text, &options)?;
    let mut conditions = Vec::new();
    collect_conditions(&copybook.records, &[], &mut conditions);
    Ok(Declared {
        items: copybook
            .records
            .iter()
            .map(|record| item(record, &copybook, attributes))
            .collect::<Result<_>>()?,
        conditions,
        language: format!("a copybook in {}", copybook.source_format),
        plus_sign: PlusSign::C,
        notes: guesses(&copybook, attributes),
        warnings: copybook.warnings,
    })
}

fn guesses(copybook: &Copybook, attributes: &LayoutAttributes) -> Vec<String> {
    let has_comma = |item: &&copybook::Item| {
        item.elementary().is_some_and(|field| field.storage == Usage::Edited { decimal_point: ',' })
    };
    let guessed = copybook.items().find(has_comma).filter(|_| attributes.decimal_comma.is_none());
    let note = |item: &copybook::Item| {
        let name = item.name.as_deref().unwrap_or("FILLER");
        format!(
            "the comma in the picture of {name} is read as its decimal point; decimal-point= says which is"
        )
    };
    guessed.map(note).into_iter().collect()
}

fn collect_conditions(
    entries: &[copybook::Item],
    parents: &[usize],
    found: &mut Vec<(ItemPath, ConditionName)>,
) {
    for (index, entry) in entries.iter().enumerate() {
        let path = [parents, &[index]].concat();
        found.extend(entry.conditions.iter().map(|condition| (path.clone(), condition.clone())));
        collect_conditions(entry.children(), &path, found);
    }
}

fn item(entry: &copybook::Item, copybook: &Copybook, attributes: &LayoutAttributes) -> Result<Item> {
    let varchar =
        attributes.varchar.and(entry.varchar()).and_then(|(_, text)| Some((text, text.elementary()?)));
    let content = match (&entry.kind, varchar) {
        (_, Some((text, elementary))) => Content::Field(FieldType {
            varying: attributes.varchar,
            ..field_type(text, elementary, attributes)?
        }),
        (ItemKind::Group(children), _) => Content::Group(
            children.iter().map(|child| item(child, copybook, attributes)).collect::<Result<_>>()?,
        ),
        (ItemKind::Elementary(elementary), _) => Content::Field(field_type(entry, elementary, attributes)?),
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

fn field_type(
    entry: &copybook::Item,
    elementary: &Elementary,
    attributes: &LayoutAttributes,
) -> Result<FieldType> {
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
            let order = attributes.byte_orders[usize::from(elementary.storage == Usage::NativeBinary)];
            Storage::Binary { length, scale, signed, order }
        }
        Usage::Float => Storage::Float { length, format: attributes.float },
        Usage::Edited { decimal_point } => {
            let picture = match attributes.decimal_comma {
                Some(false) => EditedPicture::with_period(&elementary.picture),
                _ => EditedPicture::new(&elementary.picture, decimal_point == ','),
            };
            Storage::Edited(
                picture.map_err(|error| Diagnostic::error(&entry.source, entry.span, error.to_string()))?,
            )
        }
    };
    let code_page = match elementary.storage {
        Usage::National => Some(CodePage::UTF16),
        Usage::Utf8 => Some(CodePage::UTF8),
        _ => None,
    };
    Ok(FieldType { code_page, blank_when_zero: elementary.blank_when_zero, ..storage.into() })
}
