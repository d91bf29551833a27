//! A layout as a data set's attributes want it, and the fields that they name.

use std::sync::Arc;

use ironjoin_record::{Column, Item, Layout, LayoutOptions, PlusSign, column_name};
use ironjoin_syntax::Diagnostic;
use ironjoin_syntax::copybook::{ConditionName, Literal, ValueRange};

use super::fields::{self, ItemPath};
use super::views;
use crate::dataset::LayoutAttributes;
use crate::error::{Error, Result};

/// What the source of a layout says.
#[derive(Default)]
pub(super) struct Declared {
    pub items: Vec<Item>,
    /// Level 88, each with its item.
    pub conditions: Vec<(ItemPath, ConditionName)>,
    pub language: String,
    pub plus_sign: PlusSign,
    pub warnings: Vec<Diagnostic>,
}

/// Holds for a record whose field has one of the values.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub field: Column,
    pub values: Vec<ValueRange>,
}

#[derive(Clone, Debug)]
pub(crate) struct Described {
    /// With only the chosen views.
    pub layout: Arc<Layout>,
    /// With every view. Its length is the record's.
    pub whole: Arc<Layout>,
    /// What `select=` asks of a record.
    pub conditions: Vec<Condition>,
    /// Such as "a copybook in fixed format".
    pub language: String,
    pub plus_sign: PlusSign,
    pub warnings: Vec<Diagnostic>,
    pub notes: Vec<String>,
}

/// What a `select=` shows of the record's type.
struct Clue {
    field: ItemPath,
    condition: Option<String>,
}

impl Described {
    pub(super) fn new(mut declared: Declared, attributes: &LayoutAttributes) -> Result<Self> {
        fields::apply_changes(&mut declared.items, attributes)?;
        let options = LayoutOptions {
            keep_filler: attributes.keep_filler.unwrap_or_default(),
            spread_occurs: attributes.spread_occurs.unwrap_or_default(),
            full_size_tables: attributes.full_size_tables,
        };
        let build = |items| Layout::new(items, options).map(Arc::new);
        let whole = build(declared.items.clone())?;
        let (mut conditions, mut clues, mut notes) = (Vec::new(), Vec::new(), Vec::new());
        for (name, values) in &attributes.select {
            let (clue, values) = declared.selected(name, values)?;
            conditions.push(Condition { field: column_at(&whole, &clue.field)?, values });
            clues.push(clue);
        }
        let kept = match &attributes.views[..] {
            [] => declared.views_for(&clues, &mut notes),
            [all] if all == "all" => Vec::new(),
            names => names.iter().map(|name| declared.view(name)).collect::<Result<_>>()?,
        };
        let Declared { mut items, language, plus_sign, warnings, .. } = declared;
        let layout = if kept.is_empty() {
            whole.clone()
        } else {
            views::keep(&mut items, &kept);
            build(items)?
        };
        Ok(Self { layout, whole, conditions, language, plus_sign, warnings, notes })
    }

    /// A field of any view, which must have one place in every record.
    pub fn field(&self, name: &str) -> Result<Column> {
        column_at(&self.whole, &in_one_place(self.whole.items(), name)?[0])
    }
}

fn in_one_place(items: &[Item], name: &str) -> Result<Vec<ItemPath>> {
    let found = fields::find(items, name)?;
    let storage = |path: &ItemPath| {
        fields::along(items, path).last().map(|item| (item.offset, fields::whole_type(item)))
    };
    if found.iter().any(|path| storage(path) != storage(&found[0])) {
        return Err(Error::usage(format!("the layout has {} items named `{name}`", found.len()))
            .help(format!("put a group in front, as in GROUP.{name}")));
    }
    Ok(found)
}

fn column_at(layout: &Layout, path: &[usize]) -> Result<Column> {
    let (along, name) = (fields::along(layout.items(), path), views::name_of(layout.items(), path));
    let item = along.last().ok_or_else(|| Error::internal("an item is missing"))?;
    let moves = |column: &Column| {
        !column.has_fixed_place() && column.offset() == item.offset && column.source_name() == name
    };
    if along.iter().any(|item| item.occurs.is_some()) || layout.columns().iter().any(moves) {
        return Err(Error::usage(format!("{name} is in a table, or moves with one"))
            .help("name a field that has the same place in every record"));
    }
    Ok(Column::new(&name, item.offset, fields::whole_type(item)))
}

/// `X'C1'` is bytes. Anything else is read as the field's type.
pub(crate) fn literal(text: &str) -> Literal {
    let digits = text.strip_prefix(['X', 'x']).and_then(|rest| rest.strip_prefix('\'')?.strip_suffix('\''));
    let byte = |digits: &str, at: usize| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
    let bytes = digits.and_then(|digits| (0..digits.len()).step_by(2).map(|at| byte(digits, at)).collect());
    bytes.map_or_else(|| Literal::Text(text.into()), Literal::Bytes)
}

impl Declared {
    fn selected(&self, name: &str, values: &[String]) -> Result<(Clue, Vec<ValueRange>)> {
        if values.is_empty() {
            return self.condition(name);
        }
        let found = in_one_place(&self.items, name)?;
        let is_it = |range: &ValueRange| {
            range.last.is_none()
                && matches!(&range.first, Literal::Text(text) | Literal::Number(text) if values == [text.trim_end()])
        };
        let mut named = self
            .conditions
            .iter()
            .filter(|(path, condition)| found.contains(path) && condition.values.iter().all(is_it));
        let clue = match named.next() {
            Some((path, condition)) => Clue { field: path.clone(), condition: Some(condition.name.clone()) },
            None => Clue { field: found[0].clone(), condition: None },
        };
        Ok((clue, values.iter().map(|value| ValueRange { first: literal(value), last: None }).collect()))
    }

    fn condition(&self, name: &str) -> Result<(Clue, Vec<ValueRange>)> {
        let named =
            self.conditions.iter().filter(|(_, condition)| column_name(&condition.name) == column_name(name));
        let by_value = "to select by a field's value, write select=FIELD:VALUE";
        match named.collect::<Vec<_>>()[..] {
            [(path, condition)] => Ok((
                Clue { field: path.clone(), condition: Some(condition.name.clone()) },
                condition.values.clone(),
            )),
            [] if self.conditions.is_empty() => {
                Err(Error::usage("the layout has no level-88 names").help(by_value))
            }
            [] => Err(Error::usage(format!("the layout has no level-88 name `{name}`"))
                .choices(name, self.conditions.iter().map(|(_, condition)| condition.name.as_str()))
                .help(by_value)),
            _ => Err(Error::usage(format!("the layout has several level-88 names `{name}`")).help(by_value)),
        }
    }

    fn view(&self, name: &str) -> Result<ItemPath> {
        let views: Vec<ItemPath> = views::areas(&self.items).into_iter().flatten().collect();
        let found = fields::find(&self.items, name)?;
        let mut found = found.into_iter().filter(|path| views.iter().any(|view| path.starts_with(view)));
        match (found.next(), found.next()) {
            (Some(path), None) => Ok(path),
            (None, _) => {
                Err(Error::usage(format!("`{name}` is not in a redefined area or one of several records"))
                    .help("`ironjoin inspect` shows the layout"))
            }
            _ => {
                Err(Error::usage(format!("several views are named `{name}`"))
                    .help(format!("write GROUP.{name}")))
            }
        }
    }

    /// The choice is always noted, since nothing in a copybook binds a type to a view.
    fn views_for(&self, clues: &[Clue], notes: &mut Vec<String>) -> Vec<ItemPath> {
        let (items, mut kept) = (&self.items, Vec::<ItemPath>::new());
        let mut dropped: Vec<ItemPath> = Vec::new();
        for area in if clues.is_empty() { Vec::new() } else { views::areas(items) } {
            if dropped.iter().any(|view| area[0].starts_with(view)) {
                continue;
            }
            let by_name = |clue: &Clue| {
                views::by_name(items, &area, clue.condition.as_ref()?, &views::name_of(items, &clue.field))
            };
            // A type field with conditions for other types too, or with namesakes, serves every view.
            let by_place = |clue: &Clue| {
                let conditions = self.conditions.iter().filter(|(path, _)| *path == clue.field).count();
                let namesakes =
                    fields::find(items, &views::name_of(items, &clue.field)).map_or(1, |found| found.len());
                let is_its_own = if clue.condition.is_some() {
                    conditions == 1
                } else {
                    conditions == 0 && namesakes == 1
                };
                area.iter()
                    .find(|view| is_its_own && clue.field.starts_with(view) && clue.field != **view)
                    .cloned()
            };
            match clues.iter().find_map(by_name).or_else(|| clues.iter().find_map(by_place)) {
                Some(view) => {
                    notes.push(format!(
                        "the selected records are read as {}; view= names another view",
                        views::name_of(items, &view)
                    ));
                    dropped.extend(area.into_iter().filter(|other| *other != view));
                    kept.push(view);
                }
                None => {
                    let names: Vec<String> = area.iter().map(|view| views::name_of(items, view)).collect();
                    notes.push(format!("the views {} are all given; view= keeps one", names.join(", ")));
                }
            }
        }
        kept
    }
}
