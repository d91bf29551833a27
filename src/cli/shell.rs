//! The SQL shell.

use std::os::unix::fs::DirBuilderExt;
use std::path::PathBuf;
use std::time::Instant;

use ironjoin_syntax::Source;
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use super::args::Common;
use super::sql::run_statements;
use super::{tell, tell_summary};
use crate::engine::Engine;
use crate::error::{Error, ErrorKind, Result};
use crate::sql::session::Session;
use crate::text::printable;

const GREETING: &str = "End a statement with `;`. Tab completes names, Ctrl-C cancels a query, and Ctrl-D leaves.\n\
    Try SHOW TABLES; or DESCRIBE name;\n";

pub(super) fn run(session: &Session, engine: &Engine, common: &Common) -> Result<()> {
    let failed = |cause| Error::new(ErrorKind::Io, format!("cannot use the terminal: {cause}"));
    let config = Config::builder().completion_type(CompletionType::List).auto_add_history(true).build();
    let mut editor = Editor::<Names, FileHistory>::with_config(config).map_err(failed)?;
    // The shell works as well without a history.
    let history = history_file();
    history.iter().for_each(|file| drop(editor.load_history(file)));
    tell(GREETING);
    loop {
        editor.set_helper(Some(Names(engine.block_on(session.names()))));
        let text = match editor.readline("ironjoin> ") {
            Ok(text) if !is_farewell(&text) => text,
            Ok(_) | Err(ReadlineError::Eof) => return Ok(()),
            Err(ReadlineError::Interrupted) => continue,
            Err(cause) => return Err(failed(cause)),
        };
        history.iter().for_each(|file| drop(editor.append_history(file)));
        match run_statements(&Source::new("query", text), session, None, engine, common, Instant::now()) {
            Ok(summary) => summary.iter().for_each(|summary| tell_summary(summary, common)),
            Err(error) => tell(&format!("{error}\n")),
        }
    }
}

fn is_farewell(text: &str) -> bool {
    ["quit", "exit", "\\q"].iter().any(|word| text.trim().trim_end_matches(';').eq_ignore_ascii_case(word))
}

/// Queries may hold customers' data, so the folder is private.
fn history_file() -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from);
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("ironjoin");
    std::fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder).ok()?;
    Some(folder.join("history"))
}

struct Names(Vec<String>);

impl Completer for Names {
    type Candidate = String;

    fn complete(&self, line: &str, end: usize, _: &Context) -> rustyline::Result<(usize, Vec<String>)> {
        let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
        let start = line[..end].trim_end_matches(|c: char| is_plain(c.to_ascii_lowercase())).len();
        let begun = line[start..end].to_lowercase();
        let quoted = |name: &String| match name.chars().all(is_plain) {
            true => name.clone(),
            false => format!("\"{}\"", printable(name).replace('"', "\"\"")),
        };
        Ok((
            start,
            self.0.iter().filter(|name| name.to_lowercase().starts_with(&begun)).map(quoted).collect(),
        ))
    }
}

impl Validator for Names {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let text = context.input().trim();
        let is_whole = text.is_empty() || text.ends_with(';') || is_farewell(text);
        Ok(if is_whole { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}

impl Hinter for Names {
    type Hint = String;
}

impl Highlighter for Names {}

impl Helper for Names {}
