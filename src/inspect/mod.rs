//! `inspect`: a layout, records beside their bytes, and what is wrong with a file.

mod layout_table;
mod propose;
mod records;

use std::ops::RangeInclusive;

use arrow::util::display::{ArrayFormatter, FormatOptions};
use futures::TryStreamExt;

use self::propose::Proposal;
use crate::dataset::{DataSet, Format, Hints, Input, InputFile, Recfm};
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::layout;
use crate::summary::Summary;
use crate::table::{RecordTable, Table};
use crate::text::{counted, printable, table};

const INPUT: &str = "IN";
const SHOWN_BY_DEFAULT: u64 = 2;

/// Takes the report piece by piece, so that what is known is shown even if the file then proves damaged.
pub(crate) type Print<'a> = &'a dyn Fn(&str) -> Result<()>;

/// The records to show, by their numbers in the file. With none, the first few that are read.
#[derive(Clone)]
pub(crate) struct Wanted(pub Vec<RangeInclusive<u64>>);

impl Wanted {
    /// `position` counts the records that are read, from 0.
    fn includes(&self, number: u64, position: u64) -> bool {
        if self.0.is_empty() {
            position < SHOWN_BY_DEFAULT
        } else {
            self.0.iter().any(|range| range.contains(&number))
        }
    }

    fn warn_of_missing(&self, last: u64, summary: &mut Summary) {
        if let Some(range) = self.0.iter().find(|range| *range.start() > last) {
            summary.warn(format!("record {} is not shown: the last one read is {last}", range.start()));
        }
    }
}

pub(crate) fn inspect(data_set: &DataSet, wanted: &Wanted, engine: &Engine, print: Print) -> Result<Summary> {
    let mut summary = Summary::default();
    let mut data_set = data_set.as_input()?;
    if data_set.format() != Format::Records {
        return inspect_typed(&data_set, wanted, engine, print);
    }
    let is_layout = data_set.layout.is_none() && layout::has_source_extension(&data_set.path);
    if is_layout {
        data_set.layout = Some(data_set.path.clone());
    }
    let described = layout::describe(&data_set)?;
    let framing_is_given =
        data_set.any_of(&["recfm", "lrecl", "rdw", "blocks", "newline", "length"]).is_some();
    let can_reopen = !data_set.is_standard_stream() && crate::storage::is_file(&data_set.path);
    let mut proposal = None;
    // A pipe can be opened only once.
    let mut opened = None;
    if !is_layout && (can_reopen || (!framing_is_given && described.is_none())) {
        let (file, head) = InputFile::open(&data_set)?;
        let length = described.as_ref().map(|described| described.whole.length());
        match Proposal::of(&file, &head, length) {
            Ok(found) if !framing_is_given => {
                print(&found.describe(&data_set))?;
                found.apply_to(&mut data_set);
                found.damage.into_iter().for_each(|damage| summary.warn(damage));
                opened = Some((file, head));
            }
            Err(error) if !framing_is_given && described.is_none() => return Err(error),
            found => proposal = found.ok(),
        }
    }
    if let Some(described) = &described {
        let variable =
            data_set.implies_variable() || matches!(data_set.recfm, Some(Recfm::Variable | Recfm::Spanned));
        print(&layout_table::describe(described, variable))?;
        if is_layout {
            summary.source_warnings(&described.warnings);
            return Ok(summary);
        }
    }
    data_set.columns.spread_occurs = Some(true);
    let open = |data_set: &DataSet| opened.take().map_or_else(|| InputFile::open(data_set), Ok);
    let read = Input::open_by(INPUT, std::slice::from_ref(&data_set), Hints::default(), open)
        .map(RecordTable::of)
        .and_then(|source| records::read(&source, wanted, engine, print, &mut summary).map(|()| source));
    let source =
        read.map_err(|error| match proposal.filter(|proposal| proposal.differs_from(&data_set)) {
            Some(proposal) => error.note(format!("the data itself suggests {}", proposal.attributes())),
            None => error,
        })?;
    for suspicion in source.input.rules.suspicions() {
        summary.warn(format!("{INPUT}: {suspicion}"));
    }
    Table::Records(source).report(&mut summary)?;
    Ok(summary)
}

fn inspect_typed(data_set: &DataSet, wanted: &Wanted, engine: &Engine, print: Print) -> Result<Summary> {
    let source = Table::open(INPUT, data_set, None, &[])?;
    let plan = source.numbered()?;
    let schema = crate::engine::schema_of(&plan);
    let fields = &schema.fields()[..schema.fields().len() - 1];
    let rows = fields.iter().map(|field| vec![field.name().clone(), field.data_type().to_string()]);
    print(&format!(
        "{}\n{}\n",
        counted(fields.len() as u64, "column"),
        table(&["column", "type"], rows, &[])
    ))?;
    let (mut batches, mut read) = (engine.start(&plan)?.run(&engine.runtime().pool), 0);
    let options = FormatOptions::new().with_null("null");
    while let Some(batch) = engine.block_on(batches.try_next())? {
        for row in
            (0..batch.num_rows()).filter(|&row| wanted.includes(read + row as u64 + 1, read + row as u64))
        {
            let cells = fields.iter().zip(batch.columns()).map(|(field, array)| {
                Ok::<_, Error>(vec![
                    field.name().clone(),
                    ArrayFormatter::try_new(array, &options)?.value(row).to_string(),
                ])
            });
            let cells = table(&["column", "value"], cells.collect::<Result<Vec<_>>>()?, &[]);
            print(&format!(
                "\nRow {} of {}\n{cells}\n",
                read + row as u64 + 1,
                printable(&data_set.path.to_string_lossy())
            ))?;
        }
        read += batch.num_rows() as u64;
    }
    let mut summary = Summary::default();
    wanted.warn_of_missing(read, &mut summary);
    source.report(&mut summary)?;
    Ok(summary)
}
