//! A layout as a data set's attributes want it, and the fields that they name.

use std::sync::Arc;

use ironjoin_record::{Column, Item, Layout, LayoutOptions, PlusSign, column_name};
use ironjoin_syntax::Diagnostic;
use ironjoin_syntax::copybook::{ConditionName, Literal, ValueRange};

use super::clues::Clue;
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
    /// What was guessed of the source.
    pub notes: Vec<String>,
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
    /// What `odo=` says, if it is given.
    pub full_size_tables: Option<bool>,
}

impl Described {
    pub(super) fn new(mut declared: Declared, attributes: &LayoutAttributes) -> Result<Self> {
        fields::apply_changes(&mut declared.items, attributes)?;
        let options = LayoutOptions {
            keep_filler: attributes.keep_filler.unwrap_or_default(),
            spread_occurs: attributes.spread_occurs.unwrap_or_default(),
            full_size_tables: attributes.full_size_tables.unwrap_or_default(),
        };
        let build = |items| Layout::new(items, options).map(Arc::new);
        let whole = build(declared.items.clone())?;
        let mut conditions = Vec::new();
        let mut clues = Vec::new();
        let mut notes = std::mem::take(&mut declared.notes);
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
        let full_size_tables = attributes.full_size_tables;
        Ok(Self { layout, whole, conditions, language, plus_sign, warnings, notes, full_size_tables })
    }

    /// Whether it makes the same columns of the same bytes as another does.
    pub fn has_columns_of(&self, other: &Self) -> bool {
        let tables = |described: &Self| {
            described.first_varying_table().map(|_| described.full_size_tables.unwrap_or_default())
        };
        self.layout.items() == other.layout.items()
            && self.layout.schema() == other.layout.schema()
            && tables(self) == tables(other)
    }

    /// The offset of the first DEPENDING ON table.
    pub fn first_varying_table(&self) -> Option<usize> {
        let items = fields::walk(self.layout.items()).into_iter().map(|(_, item)| item);
        let varies = |item: &&Item| item.occurs.as_ref().is_some_and(|occurs| occurs.depending_on.is_some());
        items.filter(varies).map(|item| item.offset).min()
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
        let ranges: Vec<_> =
            values.iter().map(|value| ValueRange { first: literal(value), last: None }).collect();
        Ok((Clue { field: found[0].clone(), condition: None, values: ranges.clone() }, ranges))
    }

    fn condition(&self, name: &str) -> Result<(Clue, Vec<ValueRange>)> {
        let named =
            self.conditions.iter().filter(|(_, condition)| column_name(&condition.name) == column_name(name));
        let by_value = "to select by a field's value, write select=FIELD:VALUE";
        match named.collect::<Vec<_>>()[..] {
            [(path, condition)] => Ok((
                Clue {
                    field: path.clone(),
                    condition: Some(condition.name.clone()),
                    values: condition.values.clone(),
                },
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
}
