//! Finds the fields that attributes name, and changes how they are read.

use ironjoin_record::{Content, FieldType, Item, NullIndicator, Storage, column_name};

use crate::dataset::{FieldChange, LayoutAttributes};
use crate::error::{Error, Result};

/// The index of an item among its siblings, at each level.
pub(super) type ItemPath = Vec<usize>;

pub(crate) fn children(item: &Item) -> &[Item] {
    match &item.content {
        Content::Group(items) => items,
        Content::Field(_) => &[],
    }
}

/// The bytes of one occurrence.
pub(crate) fn element_size(item: &Item) -> usize {
    match (&item.content, &item.occurs) {
        (Content::Field(field_type), _) => field_type.length(),
        (Content::Group(_), Some(occurs)) => occurs.stride,
        (Content::Group(items), None) => items.iter().map(end).max().map_or(0, |end| end - item.offset),
    }
}

pub(super) fn end(item: &Item) -> usize {
    item.offset + item.occurs.as_ref().map_or_else(|| element_size(item), |occurs| occurs.max * occurs.stride)
}

/// The items on the way to one, outermost first.
pub(super) fn along<'a>(mut items: &'a [Item], path: &[usize]) -> Vec<&'a Item> {
    let step = |&index: &usize| items.get(index).inspect(|item| items = children(item));
    path.iter().map_while(step).collect()
}

/// Every item in source order.
pub(crate) fn walk(items: &[Item]) -> Vec<(ItemPath, &Item)> {
    let below = |(index, item)| {
        let inner =
            walk(children(item)).into_iter().map(move |(path, item)| ([vec![index], path].concat(), item));
        [(vec![index], item)].into_iter().chain(inner)
    };
    items.iter().enumerate().flat_map(below).collect()
}

/// The items called `name`, which is spelled as in the source or as a column, perhaps as `GROUP.FIELD`.
pub(super) fn find(items: &[Item], name: &str) -> Result<Vec<ItemPath>> {
    let (wanted, all) = (column_name(name.trim()), walk(items));
    let names = |path: &ItemPath| -> Vec<String> {
        along(items, path).iter().map(|item| column_name(item.name.as_deref().unwrap_or_default())).collect()
    };
    let is_named = |path: &ItemPath| {
        let (names, mut parts) = (names(path), wanted.rsplit('.'));
        let mut outwards = names.iter().rev();
        parts.next() == outwards.next().map(String::as_str)
            && parts.all(|part| outwards.any(|name| name == part))
    };
    let is_column = |path: &ItemPath| {
        let names = names(path);
        let Some((own, parents)) = names.split_last() else { return false };
        parents.iter().any(|parent| wanted == format!("{parent}_{own}"))
    };
    for test in [&is_named as &dyn Fn(&ItemPath) -> bool, &is_column] {
        let named = all.iter().filter(|(path, item)| item.name.is_some() && test(path));
        let found: Vec<ItemPath> = named.map(|(path, _)| path.clone()).collect();
        if !found.is_empty() {
            return Ok(found);
        }
    }
    let known = all.iter().filter_map(|(_, item)| item.name.as_deref());
    Err(Error::usage(format!("the layout has no item `{name}`")).choices(name, known))
}

pub(super) fn siblings_mut<'a>(items: &'a mut Vec<Item>, parents: &[usize]) -> Option<&'a mut Vec<Item>> {
    parents.iter().try_fold(items, |items, &index| match &mut items.get_mut(index)?.content {
        Content::Group(children) => Some(children),
        Content::Field(_) => None,
    })
}

/// Leaves every path as it was.
pub(super) fn apply_changes(items: &mut Vec<Item>, attributes: &LayoutAttributes) -> Result<()> {
    for (name, change) in &attributes.changes {
        for path in find(items, name)? {
            let Some((&index, parents)) = path.split_last() else { continue };
            let Some(siblings) = siblings_mut(items, parents) else { continue };
            let refuse =
                |why| Error::usage(format!("`{name}` {why}")).help("`ironjoin inspect` shows the layout");
            apply(siblings, index, change, attributes.century).map_err(refuse)?;
        }
    }
    Ok(())
}

fn apply(
    siblings: &mut [Item],
    index: usize,
    change: &FieldChange,
    century: Option<u16>,
) -> Result<(), &'static str> {
    let mut field_type = whole_type(&siblings[index]);
    match change {
        FieldChange::CodePage(_) | FieldChange::Nullable(_) if !children(&siblings[index]).is_empty() => {
            return Err("is a group: name each of its fields");
        }
        FieldChange::CodePage(page) => field_type.code_page = Some(*page),
        FieldChange::Date(pattern) => {
            field_type.date =
                Some(century.map_or(pattern.clone(), |first| pattern.clone().with_window(first)));
        }
        FieldChange::Raw => {
            let FieldType { varying, null_indicator, .. } = field_type;
            let bytes = Storage::Bytes { length: field_type.storage.length() };
            field_type = FieldType { varying, null_indicator, ..bytes.into() };
        }
        FieldChange::Nullable(indicator) => {
            take_indicator(siblings, index, *indicator)
                .ok_or("has no one-byte item on that side to be its null indicator")?;
            field_type.null_indicator = Some(*indicator);
        }
    }
    siblings[index].content = Content::Field(field_type);
    Ok(())
}

/// A group as a whole is text, as in COBOL.
pub(super) fn whole_type(item: &Item) -> FieldType {
    match &item.content {
        Content::Field(field_type) => field_type.clone(),
        Content::Group(_) => Storage::Text { length: element_size(item) }.into(),
    }
}

/// The neighbouring byte joins the field, and an empty group is left in its place.
fn take_indicator(siblings: &mut [Item], index: usize, indicator: NullIndicator) -> Option<()> {
    let before = indicator == NullIndicator::Before;
    let neighbour = if before { index.checked_sub(1)? } else { index + 1 };
    let (field, byte) = (&siblings[index], siblings.get(neighbour)?);
    let touches = if before { end(byte) == field.offset } else { end(field) == byte.offset };
    (touches && end(byte) == byte.offset + 1 && field.occurs.is_none()).then_some(())?;
    let edge = byte.offset + usize::from(!before);
    siblings[neighbour] = Item::new(None, edge, Content::Group(Vec::new()));
    siblings[index].offset -= usize::from(before);
    Some(())
}
