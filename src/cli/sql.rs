//! `ironjoin sql`: statements from an argument, a file or standard input.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use ironjoin_syntax::Source;

use super::args::Common;
use super::{execute_on, print, shell, start_engine};
use crate::dataset::{Bindings, DataSet};
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::source;
use crate::sql::session::{Outcome, Session};
use crate::summary::Summary;

#[derive(Debug, Args)]
pub(super) struct Sql {
    /// Statements, separated by `;` [default: standard input, or a shell if that is a terminal]
    pub query: Option<String>,
    /// Read the statements from a file
    #[arg(short, long, conflicts_with = "query")]
    pub file: Option<PathBuf>,
    /// Bind a table to a data set; repeat a name, or give a pattern, for several files
    #[arg(short, long = "dataset", visible_alias = "dd", value_name = "NAME=DATASET")]
    pub data_sets: Vec<String>,
    /// Where the rows of the last statement go [default: a table on a terminal, or CSV down a pipe]
    #[arg(short, long, value_name = "DATASET", allow_hyphen_values = true)]
    pub output: Option<String>,
}

pub(super) fn run(args: Sql, common: &Common, started: Instant) -> Result<Option<Summary>> {
    let (bindings, output) =
        (Bindings::parse(&args.data_sets)?, args.output.as_deref().map(str::parse).transpose()?);
    let statements = match (args.query, args.file) {
        (Some(query), _) if query != "-" => Some(Source::new("query", query)),
        (_, Some(file)) => Some(source::read(&file)?),
        (None, None) if io::stdin().is_terminal() && output.is_none() => None,
        _ => Some(source::read(Path::new("-"))?),
    };
    let mut engine = start_engine(common)?.for_sql();
    let session = engine.with_context(|context| Session::new(context, &bindings))?;
    match statements {
        Some(statements) => run_statements(&statements, &session, output.as_ref(), &engine, common, started),
        None => shell::run(&session, engine.cancel_on_interrupt(), common).map(|()| None),
    }
}

/// The summary is that of all the queries.
pub(super) fn run_statements(
    source: &Source,
    session: &Session,
    output: Option<&DataSet>,
    engine: &Engine,
    common: &Common,
    started: Instant,
) -> Result<Option<Summary>> {
    let statements = Session::parse(source)?;
    let (count, mut all) = (statements.len(), None::<Summary>);
    let mut is_written = false;
    for (number, statement) in (1..).zip(statements) {
        let output = output.filter(|_| number == count);
        match engine.complete(session.prepare(statement, source, output))? {
            Outcome::Done => {}
            Outcome::Print(text) => print(&text)?,
            Outcome::Run(execution) => {
                is_written = output.is_some();
                if let Some(mut summary) = execute_on(engine, *execution, common, started)? {
                    summary.absorb(all.take().unwrap_or_default());
                    all = Some(summary);
                }
            }
        }
    }
    if output.is_some() && !is_written {
        return Err(Error::usage("there are no rows for -o").help("end the statements with a query"));
    }
    Ok(all)
}
