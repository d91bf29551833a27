//! `ironjoin run`: control statements or a JCL job, run or only checked.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::{Args, ValueEnum};
use ironjoin_syntax::Source;
use ironjoin_syntax::control;
use ironjoin_syntax::jcl::is_jcl;

use super::args::Common;
use super::{execute, print, progress, run_date, start_engine, tell};
use crate::dataset::Bindings;
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::execution::{Finished, RoutedExecution, Waiting};
use crate::jcl::{self, Settings};
use crate::job::{self, JobOptions};
use crate::source;
use crate::summary::{CheckedJob, FAILURE, Summary};
use crate::text::{counted, printable};

const STATEMENT_EXTENSIONS: &[&str] = &["jcl", "ctl", "cntl", "srt"];
const DEEPEST_FOLDER: usize = 16;

#[derive(Debug, Args)]
pub(super) struct Run {
    /// A JCL job, or a file of sort control statements; with --check, also a folder of them
    job: PathBuf,
    /// Bind a DD, STEP.DD or data set name to a data set; repeat a name to concatenate files
    #[arg(short, long = "dataset", visible_alias = "dd", value_name = "NAME=DATASET")]
    data_sets: Vec<String>,
    /// Whose rules hold where DFSORT and Syncsort MFX differ
    #[arg(long, value_enum, default_value_t = Dialect::Dfsort, ignore_case = true)]
    dialect: Dialect,
    /// Sort and compare the text of ASCII files in the mainframe's order
    #[arg(long)]
    ebcdic_order: bool,
    /// The date and time that DATE1, TIME1 and the century window use [default: now]
    #[arg(long, value_name = "YYYY-MM-DD[THH:MM:SS]")]
    run_date: Option<String>,
    /// Say what would run, what it needs and what is not supported; needs no data
    #[arg(long, conflicts_with = "explain")]
    check: bool,
    #[command(flatten)]
    jcl: ForJcl,
}

#[derive(Debug, Default, PartialEq, Args)]
#[command(next_help_heading = "Options for JCL")]
struct ForJcl {
    /// The folder of the data sets that -d does not bind [default: the current folder]
    #[arg(long, value_name = "FOLDER")]
    catalog: Option<PathBuf>,
    /// A folder of procedures and INCLUDE members; may be repeated
    #[arg(long, value_name = "FOLDER")]
    proclib: Vec<PathBuf>,
    /// Give a value to a symbol that the job does not set, or to a scheduler's %%NAME
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = symbol)]
    symbols: Vec<(String, String)>,
    /// Run only these steps
    #[arg(long = "step", value_name = "NAME", value_delimiter = ',')]
    steps: Vec<String>,
    /// Leave these steps out; they count as having ended with 0
    #[arg(long = "skip", value_name = "NAME", value_delimiter = ',')]
    skipped: Vec<String>,
    /// The code page that in-stream data is put in [default: 037]
    #[arg(long)]
    ccsid: Option<String>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Dialect {
    Dfsort,
    Mfx,
}

fn symbol(text: &str) -> Result<(String, String), &'static str> {
    let parts = text.split_once('=').filter(|(name, value)| !name.is_empty() && value.len() <= 255);
    parts
        .map(|(name, value)| (name.into(), value.into()))
        .ok_or("write NAME=VALUE, with up to 255 characters")
}

impl Run {
    pub fn run(self, common: &Common, started: Instant) -> Result<Option<Summary>> {
        let dialect = match self.dialect {
            Dialect::Dfsort => control::Dialect::Dfsort,
            Dialect::Mfx => control::Dialect::Mfx,
        };
        let has_jcl_options = self.jcl != ForJcl::default();
        let ForJcl { catalog, proclib, symbols, steps, skipped, ccsid } = self.jcl;
        let settings = Settings {
            bindings: Bindings::parse(&self.data_sets)?,
            options: JobOptions {
                dialect,
                ebcdic_order: self.ebcdic_order,
                run_date: run_date::of(self.run_date.as_deref())?,
            },
            catalog: catalog.unwrap_or(".".into()),
            procedure_folders: proclib,
            symbols,
            steps,
            skipped,
            code_page: ccsid.as_deref().unwrap_or("037").parse().map_err(Error::usage)?,
            temp_dir: common.temp_dir.clone().unwrap_or_else(std::env::temp_dir),
            sync: common.sync,
            has_cluster: common.client.cluster.is_some(),
        };
        if self.check {
            let summary = check(&self.job, &settings)?;
            return Ok(Some(Summary { seconds: started.elapsed().as_secs_f64(), ..summary }));
        }
        let source = source::read(&self.job)?;
        if !is_jcl(&source) && has_jcl_options {
            let error = Error::usage("--catalog, --proclib, --set, --step, --skip and --ccsid are for JCL");
            return Err(error.found(format!("{}, which does not start with `//`", source.name())));
        } else if !is_jcl(&source) {
            return execute(job::prepare(source, &settings.bindings, settings.options)?, common, started);
        }
        let host = JobHost { engine: start_engine(common)?, common, waiting: Waiting::default() };
        let summary = jcl::run(&source, &settings, common.explain, &host)?;
        if common.explain && summary.error.is_none() {
            summary.warnings.iter().for_each(|warning| tell(&format!("{warning}\n")));
            return Ok(None);
        }
        Ok(Some(Summary { seconds: started.elapsed().as_secs_f64(), ..summary }))
    }
}

/// Runs the passes of a JCL job on one engine.
struct JobHost<'a> {
    engine: Engine,
    common: &'a Common,
    waiting: Waiting,
}

impl jcl::Host for JobHost<'_> {
    fn execute(&self, pass: RoutedExecution) -> Result<Finished> {
        let engine = &self.engine;
        if self.common.explain {
            return print(&pass.explain(engine)?).map(|()| Finished::default());
        }
        let shown = !self.common.quiet && !pass.writes_to_terminal();
        let finished = progress::show_during(&engine.runtime().progress, shown, || pass.finish(engine))?;
        Ok(Finished { summary: finished.summary.with_resources_of(engine), ..finished })
    }

    fn pause_for(&self, name: &Path) -> Result<()> {
        self.waiting.for_name(name, &self.engine)
    }

    fn is_cancelled(&self) -> bool {
        self.common.is_interrupted.is_some_and(|is_interrupted| is_interrupted())
    }
}

/// The jobs in a folder and those below it: files that start with `//`, or whose extension says so.
fn jobs_in(folder: &Path, depth: usize, jobs: &mut Vec<PathBuf>) -> Result<()> {
    let entries = fs::read_dir(folder).map_err(|cause| Error::io("read", folder.display(), &cause))?;
    let mut paths: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    for path in paths
        .into_iter()
        .filter(|path| !path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b".")))
    {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let is_named = STATEMENT_EXTENSIONS.iter().any(|known| extension == *known);
        let is_job = |source: Source| is_jcl(&source) && source.text().contains(" EXEC ");
        if path.is_dir() && !path.is_symlink() && depth < DEEPEST_FOLDER {
            jobs_in(&path, depth + 1, jobs)?;
        } else if path.is_file() && (is_named || source::read(&path).is_ok_and(is_job)) {
            jobs.push(path);
        }
    }
    Ok(())
}

fn check_one(path: &Path, settings: &Settings) -> Result<(String, Result<()>)> {
    let source = source::read(path)?;
    if is_jcl(&source) {
        return jcl::check(&source, settings);
    }
    let (step, _) = job::parse(&source, None, &settings.bindings, settings.options)?;
    let reads = if step.reads().len() > 100 { "each SORTINnn".into() } else { step.reads().join(", ") };
    let warnings: String = step.warnings.iter().map(|warning| format!("{warning}\n")).collect();
    let needs = format!("reads {reads}, with recfm and lrecl; writes {}", step.writes().join(", "));
    Ok((format!("{}\n{warnings}", printable(&needs)), Ok(())))
}

fn check(path: &Path, settings: &Settings) -> Result<Summary> {
    let (mut paths, mut summary) = (Vec::new(), Summary::default());
    if path.is_dir() {
        jobs_in(path, 0, &mut paths)?
    } else {
        paths.push(path.into())
    }
    if paths.is_empty() {
        return Err(Error::usage(format!("{} holds no jobs", path.display())));
    }
    for path in paths {
        let (report, verdict) =
            check_one(&path, settings).unwrap_or_else(|error| (String::new(), Err(error)));
        let (file, error) = (path.display().to_string(), verdict.err().map(|error| error.to_string()));
        let (state, errors) =
            error.as_ref().map_or(("can run", String::new()), |error| ("cannot run", format!("{error}\n")));
        print(&format!("{}: {state}\n{report}{errors}\n", printable(&file)))?;
        summary.jobs.push(CheckedJob { file, report, error });
    }
    let refused = summary.jobs.iter().filter(|job| job.error.is_some()).count();
    summary.notes.push(format!(
        "{} checked, of which {refused} cannot run",
        counted(summary.jobs.len() as u64, "job")
    ));
    summary.status = if refused > 0 { FAILURE } else { 0 };
    Ok(summary)
}
