//! Select and omit statements.

use super::keywords::{Keyword, Parameter};
use super::lines::{Entry, Kind, is_name};
use super::{
    Action, Checked, Comparison, Constant, Predicate, Resolver, Rule, Selection, Test, Value, all, constant,
};
use crate::Span;

const COMPARISONS: [(&str, Comparison); 8] = [
    ("EQ", Comparison::Eq),
    ("NE", Comparison::Ne),
    ("LT", Comparison::Lt),
    ("LE", Comparison::Le),
    ("GT", Comparison::Gt),
    ("GE", Comparison::Ge),
    ("NL", Comparison::Ge),
    ("NG", Comparison::Le),
];

/// Gives the field that a name at this place stands for.
type Find<'a> = &'a dyn Fn(&Entry, Span, &str) -> Checked<Value>;

impl Resolver<'_> {
    pub(super) fn selection(&mut self, entries: &[Entry], find: Find) -> Option<Selection> {
        let action = |entry: &Entry| if entry.kind == Kind::Omit { Action::Omit } else { Action::Select };
        let is_all = |entry: &Entry| entry.name.is_empty() && entry.keywords.len() == 1 && entry.has("ALL");
        let (entries, given) = match entries.split_last() {
            Some((last, rest)) if is_all(last) => (rest, Some(action(last))),
            _ => (entries, None),
        };
        let rules = all(entries.chunk_by(|_, next| next.kind == Kind::And).map(|lines| {
            let tests = all(lines.iter().map(|entry| self.report(test(entry, find))))?;
            Some(Rule { action: action(&lines[0]), tests })
        }))?;
        let ends_with_select = rules.last().is_some_and(|rule| rule.action == Action::Select);
        Some(Selection {
            rules,
            otherwise: given.unwrap_or(if ends_with_select { Action::Omit } else { Action::Select }),
        })
    }
}

fn test(entry: &Entry, find: Find) -> Checked<Test> {
    if let Some(all) = entry.keyword("ALL") {
        return Err(entry.error_at(all.span, "ALL stands alone on the last S or O line, with no field name"));
    }
    let keyword = entry.one_of(&["COMP", "CMP", "RANGE", "VALUES"])?.filter(|_| !entry.name.is_empty());
    let Some(Keyword { name, parameters, span }) = keyword else {
        return Err(
            entry.error("a select/omit line needs a field name and COMP, RANGE or VALUES, or else ALL")
        );
    };
    let value = testable(entry, entry.span, &entry.name, find)?;
    let constant = |parameter| constant::parse(entry, parameter, value.attributes());
    let predicate = match *name {
        "VALUES" => Predicate::Values(parameters.iter().map(constant).collect::<Checked<_>>()?),
        "RANGE" => {
            let (low, high) = (constant(&parameters[0])?, constant(&parameters[1])?);
            if is_above(&low, &high) {
                return Err(entry.error_at(*span, "the low end of RANGE is above its high end"));
            }
            Predicate::Range(low, high)
        }
        _ => comparison(entry, &value, entry.choice_in(&parameters[0], &COMPARISONS)?, &parameters[1], find)?,
    };
    Ok(Test { value, predicate })
}

/// False for text and bytes, whose order depends on the data.
fn is_above(low: &Constant, high: &Constant) -> bool {
    match (low, high) {
        (
            Constant::Number { negative, digits },
            Constant::Number { negative: other_negative, digits: other },
        ) => {
            let by_size = (digits.len(), digits).cmp(&(other.len(), other));
            other_negative.cmp(negative).then(if *negative { by_size.reverse() } else { by_size }).is_gt()
        }
        (Constant::Date(_) | Constant::Time(_) | Constant::Timestamp { .. }, _) => low > high,
        _ => false,
    }
}

fn testable(entry: &Entry, span: Span, name: &str, find: Find) -> Checked<Value> {
    let value = find(entry, span, name)?;
    if value.attributes().data_type.is_one_of("F") {
        return Err(entry.error_at(span, format!("{name} is a float, which cannot be a select/omit field")));
    }
    Ok(value)
}

fn comparison(
    entry: &Entry,
    value: &Value,
    comparison: Comparison,
    right: &Parameter,
    find: Find,
) -> Checked<Predicate> {
    let word = right.word();
    if word == "*NULL" {
        if !matches!(comparison, Comparison::Eq | Comparison::Ne) {
            return Err(entry.error_at(right.span, "*NULL takes EQ or NE"));
        }
        return Ok(Predicate::Constant(comparison, Constant::Null));
    }
    if !is_name(word) {
        return Ok(Predicate::Constant(comparison, constant::parse(entry, right, value.attributes())?));
    }
    let other = testable(entry, right.span, word, find)
        .map_err(|error| error.note("a text constant goes in apostrophes"))?;
    let (ours, theirs) = (value.attributes(), other.attributes());
    let are_both = |letters| ours.data_type.is_one_of(letters) && theirs.data_type.is_one_of(letters);
    if !["PSB", "AHOJE", "5", "G", "L", "T", "Z"].into_iter().any(are_both) {
        return Err(entry.error_at(
            right.span,
            format!("{} is {ours}, and cannot be compared with {theirs}", entry.name),
        ));
    }
    Ok(Predicate::Field(comparison, other))
}

impl Selection {
    /// Whether a join could not be selected one file at a time, which is what DYNSLT is needed for.
    pub(super) fn mixes_files(&self) -> bool {
        let files = |test: &Test| match &test.predicate {
            Predicate::Field(_, other) => [test.value.file, other.file],
            _ => [test.value.file; 2],
        };
        let has_several = |tests: &mut dyn Iterator<Item = &Test>| {
            let mut files = tests.flat_map(files);
            files.next().is_some_and(|first| files.any(|file| file != first))
        };
        match self.rules.as_slice() {
            rules if !has_several(&mut rules.iter().flat_map(|rule| &rule.tests)) => false,
            [Rule { action: Action::Select, tests }] => {
                tests.iter().map(files).any(|[left, right]| left != right)
            }
            rules => {
                rules.iter().any(|rule| rule.action == Action::Select || has_several(&mut rule.tests.iter()))
            }
        }
    }
}
