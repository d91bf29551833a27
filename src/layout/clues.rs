//! Guesses which view of a redefined area goes with the records that `select=` reads. Nothing in a copybook
//! binds a type to a view, so the choice is always noted, and where the signs are weak every view is given.

use std::collections::HashSet;

use ironjoin_record::{Content, Item, column_name};
use ironjoin_syntax::copybook::{ConditionName, Literal, ValueRange};

use super::described::Declared;
use super::fields::{ItemPath, along, children, end, walk};
use super::views::{areas, name_of};

/// Words that names share by habit, and that tell no type from another.
const IDLE_WORDS: &[&str] = &[
    "is", "rec", "record", "rcd", "type", "typ", "kind", "data", "area", "part", "info", "seg", "segment",
    "view", "fields", "layout", "body",
];
/// With one of these, a condition is not of the one type that it names.
const WIDENING_WORDS: &[&str] = &["not", "non", "no", "or", "other", "except"];

/// What a `select=` shows of the record's type.
pub(super) struct Clue {
    pub field: ItemPath,
    /// The level-88 name, if that is what was given.
    pub condition: Option<String>,
    pub values: Vec<ValueRange>,
}

fn words(name: &str) -> HashSet<String> {
    column_name(name).split('_').map(String::from).collect()
}

/// The values as text, if each is one plain value.
fn plain_values(ranges: &[ValueRange]) -> Option<HashSet<&str>> {
    let mut values = HashSet::new();
    for range in ranges {
        match &range.first {
            Literal::Text(text) | Literal::Number(text) if range.last.is_none() => {
                values.insert(text.trim_end())
            }
            _ => return None,
        };
    }
    Some(values)
}

/// The one value that all agree on.
fn sole<T: PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
    let first = values.next()?;
    values.all(|value| value == first).then_some(first)
}

impl Declared {
    /// The views to keep.
    pub(super) fn views_for(&self, clues: &[Clue], notes: &mut Vec<String>) -> Vec<ItemPath> {
        let mut kept = Vec::new();
        let mut dropped: Vec<ItemPath> = Vec::new();
        for area in if clues.is_empty() { Vec::new() } else { areas(&self.items) } {
            if dropped.iter().any(|view| area[0].starts_with(view)) {
                continue;
            }
            let mut chosen: Vec<_> = clues.iter().filter_map(|clue| self.by_name(&area, clue)).collect();
            if chosen.is_empty() {
                chosen.extend(clues.iter().filter_map(|clue| self.by_place(&area, clue)));
            }
            match sole(chosen.into_iter()).cloned() {
                Some(view) => {
                    let name = name_of(&self.items, &view);
                    notes.push(format!("the selected records are read as {name}; view= names another view"));
                    dropped.extend(area.into_iter().filter(|other| *other != view));
                    kept.push(view);
                }
                None => {
                    let names: Vec<String> = area.iter().map(|view| name_of(&self.items, view)).collect();
                    notes.push(format!("the views {} are all given; view= keeps one", names.join(", ")));
                }
            }
        }
        kept
    }

    fn item(&self, path: &[usize]) -> Option<&Item> {
        along(&self.items, path).pop()
    }

    fn conditions_of<'a>(&'a self, field: &'a [usize]) -> impl Iterator<Item = &'a ConditionName> {
        self.conditions.iter().filter(move |(path, _)| path == field).map(|(_, condition)| condition)
    }

    /// The level-88 names that stand for just the selected records, each with its item. Any item of the type
    /// field's bytes may have them.
    fn names_of<'a>(&'a self, clue: &'a Clue) -> impl Iterator<Item = &'a (ItemPath, ConditionName)> {
        let bytes = |path: &[usize]| self.item(path).map(|item| item.offset..end(item));
        let wanted = plain_values(&clue.values);
        self.conditions.iter().filter(move |(path, condition)| match &clue.condition {
            Some(name) => *name == condition.name,
            None => {
                bytes(path) == bytes(&clue.field)
                    && wanted.is_some()
                    && plain_values(&condition.values) == wanted
            }
        })
    }

    /// The one view that has a word of the condition's name that no other view has: `88 IS-HEADER` goes with
    /// `HEADER-REC`. Words of the type field's own name say nothing, nor do those that all its conditions have.
    fn by_name<'a>(&self, area: &'a [ItemPath], clue: &Clue) -> Option<&'a ItemPath> {
        sole(self.names_of(clue).filter_map(|(field, condition)| {
            let mut telling = &words(&condition.name) - &words(&name_of(&self.items, field));
            if WIDENING_WORDS.iter().any(|word| telling.contains(*word)) {
                return None;
            }
            let all: Vec<_> = self.conditions_of(field).map(|condition| words(&condition.name)).collect();
            let is_common = |word: &String| all.len() > 1 && all.iter().all(|words| words.contains(word));
            telling.retain(|word| !IDLE_WORDS.contains(&word.as_str()) && !is_common(word));
            let shared: Vec<_> =
                area.iter().map(|view| &words(&name_of(&self.items, view)) & &telling).collect();
            let is_its_own = |word: &String| shared.iter().filter(|words| words.contains(word)).count() == 1;
            let matching = area.iter().zip(&shared).filter(|(_, words)| words.iter().any(is_its_own));
            let view = sole(matching.map(|(view, _)| view))?;
            self.item(view).is_some_and(|item| !children(item).is_empty()).then_some(view)
        }))
    }

    /// The view that holds the type field, unless something shows that the field serves other views too.
    fn by_place<'a>(&self, area: &'a [ItemPath], clue: &Clue) -> Option<&'a ItemPath> {
        let view_of = |field: &ItemPath| area.iter().find(|view| field.starts_with(view) && field != *view);
        let named: Vec<_> = self.names_of(clue).collect();
        let Some((field, condition)) = named.first() else {
            let view = view_of(&clue.field)?;
            let has_conditions = self.conditions_of(&clue.field).next().is_some();
            let is_shared = !self.counterparts(area, view, &clue.field).is_empty();
            return (!has_conditions && !is_shared && clue.values.len() == 1).then_some(view);
        };
        let view = view_of(field).filter(|_| named.len() == 1 && self.conditions_of(field).count() == 1)?;
        // Where other views have a type field too, each must name its own type, as this one does.
        let names_its_own = |other: &ItemPath| self.conditions_of(other).next().is_some();
        let is_widened = WIDENING_WORDS.iter().any(|word| words(&condition.name).contains(*word));
        (!is_widened && self.counterparts(area, view, field).iter().all(names_its_own)).then_some(view)
    }

    /// The fields of the other views that could hold a type in the bytes of `field`: one that starts there
    /// and has its length or holds characters, or FILLER that covers it.
    fn counterparts(&self, area: &[ItemPath], own: &ItemPath, field: &ItemPath) -> Vec<ItemPath> {
        let Some(field) = self.item(field) else { return Vec::new() };
        let is_elsewhere = |path: &ItemPath| area.iter().any(|view| view != own && path.starts_with(view));
        let could_hold = |item: &Item| match (&item.content, &item.name) {
            (Content::Group(_), _) => false,
            (_, None) => item.offset <= field.offset && end(field) <= end(item),
            (Content::Field(kind), _) if item.offset == field.offset => {
                end(item) == end(field) || crate::layout::holds_characters(kind)
            }
            _ => false,
        };
        let found =
            walk(&self.items).into_iter().filter(|(path, item)| is_elsewhere(path) && could_hold(item));
        found.map(|(path, _)| path).collect()
    }
}
