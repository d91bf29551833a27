//! The command line. It alone prints, and turns errors into an exit status.

mod args;
pub(crate) mod cluster;
mod extracts;
pub(crate) mod hosted;
mod progress;
mod run;
pub(crate) mod run_date;
mod shell;
mod shell_files;
mod sql;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use clap::Parser;
use ironjoin_datasets::Table;

use self::args::{Arguments, Command, Common};
use crate::dataset::Bindings;
use crate::engine::{Engine, Settings};
use crate::error::{Error, ErrorKind, Result};
use crate::execution::RoutedExecution;
use crate::sink::{Destination, OutputFile};
use crate::summary::{FAILURE, Summary};
use crate::text::printable;
use crate::{dds, generate};

/// Runs the `ironjoin` command and gives its exit status. The first argument is the program's name.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let started = Instant::now();
    let Arguments { command, common } = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments,
        Err(usage) => {
            drop(usage.print());
            return if usage.use_stderr() { FAILURE } else { 0 };
        }
    };
    crate::sink::clean_up_when_interrupted(true);
    // With this signal caught, a write past `ulimit -f` is an error that names the file, and not a core dump.
    drop(signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default()));
    allow_more_open_files();
    // Created first, so that a bad path fails before anything is written.
    let report = match common.report.as_deref().map(create_report).transpose() {
        Ok(report) => report,
        Err(error) => return fail(&error, started).status,
    };
    let summary = match run(command, &common, started) {
        Ok(Some(summary)) => {
            tell_summary(&summary, &common);
            summary
        }
        // The reader has all that it wanted, as with `| head`.
        Err(error) if error.kind() == ErrorKind::ClosedPipe => Summary::default(),
        Ok(None) => Summary::default(),
        Err(error) => fail(&error, started),
    };
    match report.map_or(Ok(()), |file| write_report(file, &summary)) {
        Ok(()) => summary.status,
        Err(error) => fail(&error, started).status,
    }
}

/// A step holds each of its outputs open until all are complete, and the usual limit is only 1,024.
fn allow_more_open_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let limit = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }).unwrap_or(());
}

/// Gives no summary if the command only printed something.
fn run(command: Command, common: &Common, started: Instant) -> Result<Option<Summary>> {
    let is_for_cluster =
        matches!(command, Command::Run(_) | Command::Dds(_) | Command::Sql(_) | Command::Convert(_));
    if common.client.cluster.is_some() && !is_for_cluster {
        return Err(Error::usage("--cluster is for run, dds, sql and convert").help("leave it out"));
    }
    match command {
        Command::Cluster(server) => crate::cluster::serve(server, &settings(common), tell).map(|()| None),
        Command::Run(args) => args.run(common, started),
        Command::Dds(args) => {
            let (bindings, output) =
                (Bindings::parse(&args.data_sets)?, args.output.as_deref().map(str::parse).transpose()?);
            execute(dds::prepare(&args.source, &bindings, output.as_ref(), &args.key)?, common, started)
        }
        Command::Sql(args) => sql::run(args, common, started),
        Command::Convert(args) => {
            execute(crate::convert::prepare(&args.input.parse()?, &args.output.parse()?)?, common, started)
        }
        Command::Inspect(args) => args.run(common, started),
        Command::Compare(args) => args.run(common, started),
        Command::Completions { shell } => shell_files::print_completions(shell).map(|()| None),
        Command::Manual { folder } => shell_files::write_manual(&folder).map(|()| None),
        Command::Generate(_) if common.explain => Err(Error::usage("`generate` has no plan to explain")),
        Command::Generate(args) => {
            let tables = if args.tables.is_empty() { &Table::ALL[..] } else { &args.tables };
            let settings = ironjoin_datasets::Settings { scale: args.scale, seed: args.seed };
            let summary = generate::generate(&args.folder, tables, &settings)?;
            Ok(Some(Summary { seconds: started.elapsed().as_secs_f64(), ..summary }))
        }
    }
}

fn settings(common: &Common) -> Settings {
    let Common { threads, memory, sync, .. } = *common;
    Settings {
        threads,
        memory,
        sync,
        temp_dir: common.temp_dir.clone(),
        sizes: None,
        cluster: common.client.clone(),
    }
}

fn start_engine(common: &Common) -> Result<Engine> {
    let engine = Engine::new(&settings(common))?;
    engine.runtime().progress.send_alerts_to(|alert| tell(&format!("warning: {}\n", printable(alert))));
    Ok(engine.asking(common.is_interrupted))
}

fn execute(
    execution: impl Into<RoutedExecution>,
    common: &Common,
    started: Instant,
) -> Result<Option<Summary>> {
    execute_on(&start_engine(common)?, execution, common, started)
}

fn execute_on(
    engine: &Engine,
    execution: impl Into<RoutedExecution>,
    common: &Common,
    started: Instant,
) -> Result<Option<Summary>> {
    let execution = execution.into();
    if common.explain {
        return print(&execution.explain(engine)?).map(|()| None);
    }
    let shown = !common.quiet && !execution.writes_to_terminal();
    let summary =
        progress::show_during(&engine.runtime().progress, shown, || execution.run(engine, started))?;
    Ok(Some(summary.with_resources_of(engine)))
}

fn tell_summary(summary: &Summary, common: &Common) {
    summary.warnings.iter().for_each(|warning| tell(&format!("{warning}\n")));
    if !common.quiet {
        tell(&summary.to_string());
    }
}

fn fail(error: &Error, started: Instant) -> Summary {
    tell(&format!("{error}\n"));
    let seconds = started.elapsed().as_secs_f64();
    Summary { status: FAILURE, error: Some(error.to_string()), seconds, ..Summary::default() }
}

fn print(text: &str) -> Result<()> {
    Destination::Standard.create()?.append(text.as_bytes())
}

/// There is nowhere left to report a failure to write to standard error.
fn tell(text: &str) {
    drop(io::stderr().write_all(text.as_bytes()));
}

fn create_report(path: &Path) -> Result<OutputFile> {
    Destination::at(path).create()
}

fn write_report(mut file: OutputFile, summary: &Summary) -> Result<()> {
    file.append(format!("{}\n", summary.to_json()?).as_bytes())?;
    file.publish()
}
