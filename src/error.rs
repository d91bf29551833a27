//! The one error type: what went wrong, where, and what to do about it.

use std::collections::HashMap;
use std::fmt::{self, Display};
use std::io;

use datafusion::error::DataFusionError;
use ironjoin_syntax::{Diagnostic, Diagnostics};

use crate::text::printable;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument or a data set's attributes.
    Usage,
    /// Control statements, a layout or a query.
    Source,
    /// The content of a data set.
    Data,
    Io,
    /// The reader of standard output went away.
    ClosedPipe,
    /// A fault in ironjoin.
    Internal,
}

/// `Display` gives the whole diagnostic, as the command line prints it.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    text: String,
}

impl Error {
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What went wrong, without the place and the advice.
    pub(crate) fn headline(&self) -> &str {
        self.text.lines().next().unwrap_or_default().trim_start_matches("error: ")
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, text: format!("error: {}", printable(&message.to_string())) }
    }

    /// From what `Display` gave in another process.
    pub(crate) fn printed(kind: ErrorKind, text: &str) -> Self {
        Self { kind, text: text.lines().map(printable).collect::<Vec<_>>().join("\n") }
    }

    pub(crate) fn usage(message: impl Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    pub(crate) fn data(message: impl Display) -> Self {
        Self::new(ErrorKind::Data, message)
    }

    pub(crate) fn internal(message: impl Display) -> Self {
        Self::new(ErrorKind::Internal, message).help("this is a fault in ironjoin; please report it")
    }

    /// `action` completes "cannot ...".
    pub(crate) fn io(action: &str, file: impl Display, cause: &io::Error) -> Self {
        Self::new(ErrorKind::Io, format!("cannot {action} {file}: {cause}"))
    }

    pub(crate) fn of_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn at(self, place: impl Display) -> Self {
        self.line("  -->", place)
    }

    pub(crate) fn found(self, what: impl Display) -> Self {
        self.line("   = found:", what)
    }

    pub(crate) fn note(self, note: impl Display) -> Self {
        self.line("   = note:", note)
    }

    pub(crate) fn help(self, help: impl Display) -> Self {
        self.line("   = help:", help)
    }

    /// Says what was probably meant, or else lists the choices.
    pub(crate) fn choices<'a>(self, word: &str, choices: impl IntoIterator<Item = &'a str>) -> Self {
        let choices: Vec<&str> = choices.into_iter().collect();
        match ironjoin_syntax::suggest(word, choices.iter().copied()) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None => self.help(format!("the choices are {}", choices.join(", "))),
        }
    }

    /// Every value, or else every error, one after another.
    pub(crate) fn all<T>(results: impl IntoIterator<Item = Result<T>>) -> Result<Vec<T>> {
        let (mut values, mut joined) = (Vec::new(), None::<Self>);
        for result in results {
            match (result, &mut joined) {
                (Ok(value), _) => values.push(value),
                (Err(error), None) => joined = Some(error),
                (Err(error), Some(all)) if all.text.contains(&error.text) => {}
                (Err(error), Some(all)) => all.text.extend(["\n\n", &error.text]),
            }
        }
        joined.map_or(Ok(values), Err)
    }

    /// Calls temporary files by the names that the user knows.
    pub(crate) fn renaming(mut self, names: &HashMap<String, String>) -> Self {
        let mut names: Vec<_> = names.iter().filter(|(path, _)| path.starts_with("/proc/")).collect();
        names.sort_by_key(|(path, _)| std::cmp::Reverse(path.len()));
        names.into_iter().for_each(|(path, name)| self.text = self.text.replace(path, &printable(name)));
        self
    }

    fn line(mut self, lead: &str, text: impl Display) -> Self {
        self.text = format!("{}\n{lead} {}", self.text, printable(&text.to_string()));
        self
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Error {}

impl From<Diagnostics> for Error {
    fn from(diagnostics: Diagnostics) -> Self {
        Self { kind: ErrorKind::Source, text: diagnostics.to_string() }
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Diagnostics::from(diagnostic).into()
    }
}

impl From<Vec<Diagnostic>> for Error {
    fn from(list: Vec<Diagnostic>) -> Self {
        Diagnostics::check(list)
            .map_or_else(Self::from, |()| Self::internal("a check failed with no message"))
    }
}

impl From<arrow::error::ArrowError> for Error {
    fn from(error: arrow::error::ArrowError) -> Self {
        DataFusionError::from(error).into()
    }
}

impl From<ironjoin_record::LayoutError> for Error {
    fn from(error: ironjoin_record::LayoutError) -> Self {
        Self::new(ErrorKind::Source, error)
    }
}

impl From<ironjoin_kernel::Error> for Error {
    fn from(error: ironjoin_kernel::Error) -> Self {
        match error {
            ironjoin_kernel::Error::RangeTooLarge(_) => Self::data(error),
            ironjoin_kernel::Error::Spill { .. } => Self::new(ErrorKind::Io, error)
                .help("name a folder with enough room in --temp-dir, or raise --memory"),
            _ => Self::internal(error),
        }
    }
}

/// Our errors pass through DataFusion's streams and come out as they went in.
impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        let mut causes =
            std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
        match causes.find_map(|cause| cause.downcast_ref::<Self>()) {
            Some(ours) => ours.clone(),
            None => {
                let text = match error.find_root() {
                    DataFusionError::SQL(cause, _) => cause.to_string(),
                    root => crate::storage::without_secrets(&root.message()),
                };
                let text = text.split(DataFusionError::BACK_TRACE_SEP).next().unwrap_or_default();
                // Before this, DataFusion calls a wrong argument a bug of its own.
                let text = text.find("No function matches").map_or(text, |start| &text[start..]);
                if text.contains("Physical plan does not support logical expression") {
                    return Self::usage("a subquery here is not supported")
                        .note("one that gives a value may compare the outer row only by `=`, one level up")
                        .help("write it as a table in FROM, and join it");
                }
                let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
                let headline = Self::data(lines.next().unwrap_or_default());
                let exhausted = matches!(error.find_root(), DataFusionError::ResourcesExhausted(_));
                let error = lines.fold(headline, Self::note);
                if exhausted {
                    error.help("raise --memory: this step of the query cannot spill")
                } else {
                    error
                }
            }
        }
    }
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}
