//! The command lines of `convert`, `inspect` and `compare`.

use std::ops::RangeInclusive;
use std::time::Instant;

use clap::Args;

use super::args::Common;
use super::{print, progress, start_engine};
use crate::engine::{Engine, peak_memory};
use crate::error::{Error, Result};
use crate::summary::Summary;
use crate::{compare, inspect};

pub(super) const MORE_ATTRIBUTES: &str = "
  select       FIELD:VALUE or a level-88 name, for the records of one type
  view         the REDEFINES view or 01 level to keep
  header       records before the data; trailer, for those after it
  occurs       list or columns; filler=keep gives FILLER columns too
  date         FIELD:yyyymmdd or another pattern
  rejects      a file that lists what invalid=null made null
  spreadsheet  yes, for a CSV output in which no cell can be a formula
docs/data-sets.md has the rest.";

#[derive(Debug, Args)]
pub(super) struct Convert {
    /// The data set to read
    #[arg(value_name = "IN", allow_hyphen_values = true)]
    pub input: String,
    /// The data set to write
    #[arg(value_name = "OUT", allow_hyphen_values = true)]
    pub output: String,
}

#[derive(Debug, Args)]
pub(super) struct Inspect {
    /// A data set, with or without attributes, or a copybook or DDS source alone
    #[arg(value_name = "IN", allow_hyphen_values = true)]
    input: String,
    /// The records to show, from 1, as in 7 or 10-12,20 [default: the first two]
    #[arg(short, long, visible_alias = "record", value_name = "NUMBERS", value_delimiter = ',', value_parser = numbers)]
    records: Vec<RangeInclusive<u64>>,
}

#[derive(Debug, Args)]
pub(super) struct Compare {
    /// The first data set
    #[arg(allow_hyphen_values = true)]
    a: String,
    /// The second; records with no layout take the other's
    #[arg(allow_hyphen_values = true)]
    b: String,
    /// Pair records by these fields, and not by position
    #[arg(short, long, value_name = "FIELDS", value_delimiter = ',')]
    key: Vec<String>,
    /// Leave these fields out
    #[arg(long, value_name = "FIELDS", value_delimiter = ',')]
    ignore: Vec<String>,
    /// Accept the same value in other bytes, such as the sign F for C
    #[arg(long)]
    values: bool,
    /// How many examples to show of each kind of difference
    #[arg(long, value_name = "N", default_value_t = 3)]
    examples: u16,
}

fn numbers(text: &str) -> Result<RangeInclusive<u64>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = first.parse().ok().zip(last.parse().ok()).map(|(first, last)| first..=last);
    range
        .filter(|range| *range.start() > 0 && !range.is_empty())
        .ok_or("give a number from 1, or a range such as 10-12")
}

fn timed(summary: Summary, engine: &Engine, started: Instant) -> Option<Summary> {
    let (seconds, spilled_bytes) =
        (started.elapsed().as_secs_f64(), engine.runtime().spill_folder.bytes_written());
    Some(Summary { seconds, spilled_bytes, peak_memory_bytes: peak_memory(), ..summary })
}

impl Inspect {
    pub fn run(self, common: &Common, started: Instant) -> Result<Option<Summary>> {
        if common.explain {
            return Err(Error::usage("`inspect` has no plan to explain"));
        }
        let engine = start_engine(common)?;
        let summary =
            inspect::inspect(&self.input.parse()?, &inspect::Wanted(self.records), &engine, &print)?;
        Ok(timed(summary, &engine, started))
    }
}

impl Compare {
    pub fn run(self, common: &Common, started: Instant) -> Result<Option<Summary>> {
        let Self { a, b, key: keys, ignore: ignored, values: values_only, examples } = self;
        let options = compare::Options { keys, ignored, values_only, examples: examples.into() };
        let (comparison, engine) =
            (compare::prepare([a.parse()?, b.parse()?], options)?, start_engine(common)?);
        if common.explain {
            return print(&engine.explain(&comparison.plan)?).map(|()| None);
        }
        let (report, summary) =
            progress::show_during(&engine.runtime().progress, !common.quiet, || comparison.run(&engine))?;
        // The status is the answer, so a reader that stops early must not turn it into success.
        match print(&report) {
            Err(error) if error.kind() != crate::error::ErrorKind::ClosedPipe => Err(error),
            _ => Ok(timed(summary, &engine, started)),
        }
    }
}
