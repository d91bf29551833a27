//! What a step's DD names stand for, and its statements.

use std::cell::RefCell;
use std::collections::HashMap;

use ironjoin_record::{ByteOrder, Column, Content, Layout, RDW_LENGTH, Sign, Storage};
use ironjoin_syntax::control::{
    Environment, Format, NamedField, Sources, Step, ToolOperator, parse_icetool, parse_step,
};
use ironjoin_syntax::{Diagnostics, Source};

use super::JobOptions;
use crate::dataset::{Bindings, DataSet, Recfm};
use crate::error::{Error, Result};
use crate::layout;
use crate::source;

pub(crate) trait DdNames {
    /// In the order of their concatenation. Empty if the step has no such DD.
    fn data_sets(&self, name: &str) -> Vec<DataSet>;

    /// The text of a control data set.
    fn control(&self, name: &str) -> Result<Option<Source>> {
        let read = |data_set: &DataSet| {
            data_set.allow_only(&[], "a control data set").and_then(|()| source::read(&data_set.path))
        };
        let mut sources = self.data_sets(name).iter().map(read).collect::<Result<Vec<_>>>()?;
        if sources.len() <= 1 {
            return Ok(sources.pop());
        }
        Ok(Some(Source::new(
            name,
            sources.iter().map(|source| source.text().trim_end()).collect::<Vec<_>>().join("\n"),
        )))
    }
}

impl DdNames for Bindings {
    fn data_sets(&self, name: &str) -> Vec<DataSet> {
        self.get(name)
    }
}

/// A step's statements, and the names of the control data sets that it looked for. It opens no records.
pub(crate) fn parse(
    sysin: &Source,
    parm: Option<&Source>,
    names: &dyn DdNames,
    options: JobOptions,
) -> Result<(Step, Vec<String>)> {
    parse_with(parse_step, sysin, parm, names, options)
}

/// ICETOOL's operators.
pub(crate) fn parse_tool(
    toolin: &Source,
    parm: Option<&Source>,
    names: &dyn DdNames,
    options: JobOptions,
) -> Result<Vec<ToolOperator>> {
    parse_with(parse_icetool, toolin, parm, names, options).map(|(operators, _)| operators)
}

fn parse_with<T>(
    parser: fn(Sources) -> Result<T, Diagnostics>,
    sysin: &Source,
    parm: Option<&Source>,
    names: &dyn DdNames,
    JobOptions { dialect, run_date, .. }: JobOptions,
) -> Result<(T, Vec<String>)> {
    let environment = Lookup { names, asked: RefCell::default(), failure: RefCell::default() };
    let parsed = parser(Sources { sysin, parm, environment: &environment, dialect, run_date });
    environment.failure.take().map_or(Ok(()), Err)?;
    Ok((parsed?, environment.asked.take()))
}

struct Lookup<'a> {
    names: &'a dyn DdNames,
    asked: RefCell<Vec<String>>,
    /// The first file that could not be read.
    failure: RefCell<Option<Error>>,
}

impl Lookup<'_> {
    fn noting_failure<T>(&self, result: Result<Option<T>>) -> Option<T> {
        result.unwrap_or_else(|error| {
            self.failure.borrow_mut().get_or_insert(error);
            None
        })
    }
}

impl Environment for Lookup<'_> {
    fn control(&self, name: &str) -> Option<Source> {
        self.asked.borrow_mut().push(name.into());
        self.noting_failure(self.names.control(name))
    }

    /// A name means something only if every layout of a concatenation puts it in the same bytes.
    fn fields(&self, name: &str, variable: bool) -> Vec<NamedField> {
        let files: Result<Vec<_>> = self.names.data_sets(name).iter().map(DataSet::as_input).collect();
        let mut files = self.noting_failure(files.map(Some)).unwrap_or_default();
        let Some(first) = files.first() else { return Vec::new() };
        let is_implied = variable || first.implies_variable();
        let is_variable =
            first.recfm.map_or(is_implied, |recfm| matches!(recfm, Recfm::Variable | Recfm::Spanned));
        let start = if is_variable { RDW_LENGTH } else { 0 };
        // A file that names the first one's layout again is read by the first one's attributes.
        files.dedup_by(|later, earlier| {
            later.layout.is_none()
                || (later.layout == earlier.layout
                    && (!later.stands_alone || later.columns == earlier.columns))
        });
        let layouts = files.iter().filter_map(|file| self.noting_failure(layout::of(file)));
        let common = |mut fields: Vec<NamedField>, others: Vec<NamedField>| {
            let key = |field: &NamedField| (field.name.to_uppercase(), field.position, field.length);
            let formats: HashMap<_, _> = others.iter().map(|other| (key(other), other.format)).collect();
            fields.retain(|field| formats.get(&key(field)) == Some(&field.format));
            fields
        };
        layouts.map(|layout| named_fields(&layout, start)).reduce(common).unwrap_or_default()
    }
}

/// `start` is the offset of the layout in a record.
fn named_fields(layout: &Layout, start: usize) -> Vec<NamedField> {
    // What follows a table of varying size has no one position.
    let fixed = layout.columns().iter().filter(|column| !column.has_fixed_place()).map(Column::offset).min();
    let items = layout::walk(layout.items()).into_iter().map(|(_, item)| item);
    let placed = items.filter(|item| item.occurs.is_none() && fixed.is_none_or(|end| item.offset < end));
    let named = placed.filter_map(|item| {
        let format = match &item.content {
            Content::Field(kind) => format_of(&kind.storage),
            Content::Group(_) => Some(Format::Ch),
        };
        let name = item.name.clone()?;
        Some(NamedField {
            name,
            position: start + item.offset + 1,
            length: layout::element_size(item),
            format,
        })
    });
    named.collect()
}

fn format_of(storage: &Storage) -> Option<Format> {
    Some(match storage {
        Storage::Text { .. } | Storage::Edited(_) => Format::Ch,
        Storage::Bytes { .. } | Storage::Graphic { .. } => Format::Bi,
        Storage::Packed { .. } => Format::Pd,
        Storage::Zoned { sign: Sign::Leading, .. } => Format::Ol,
        Storage::Zoned { sign: Sign::LeadingSeparate, .. } => Format::Ls,
        Storage::Zoned { sign: Sign::TrailingSeparate, .. } => Format::Ts,
        Storage::Zoned { .. } => Format::Zd,
        Storage::Binary { signed, order: ByteOrder::Big, .. } => {
            [Format::Bi, Format::Fi][usize::from(*signed)]
        }
        _ => return None,
    })
}
