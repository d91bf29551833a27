//! A job with its procedures expanded and its symbols replaced.

use std::fmt;
use std::sync::Arc;

use super::{Cond, Expression};
use crate::control::Sourced;
use crate::{Diagnostic, Source, Span};

pub type Place = Sourced<Span>;

impl Place {
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(&self.source, self.value, message)
    }

    pub fn warning(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::warning(&self.source, self.value, message)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Job {
    pub steps: Vec<JobStep>,
    /// The JOB statement's COND.
    pub cond: Cond,
    /// The expression of each IF, and the number of steps before it.
    pub ifs: Vec<(Expression, usize)>,
    /// The JOB statement's JOBRC.
    pub code: JobCode,
    /// Those that belong to no one step.
    pub warnings: Vec<Diagnostic>,
}

/// Which step's code is the job's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum JobCode {
    #[default]
    Highest,
    /// That of the last step that ran.
    Last,
    /// That of this step if it ran, and otherwise the highest.
    Step(usize),
}

#[derive(Clone, Debug)]
pub struct JobStep {
    pub at: Place,
    /// `CALLER.STEP` in a procedure. A step with no name has its number, as in `#2`.
    pub name: String,
    pub program: Program,
    pub parm: Option<String>,
    pub cond: Cond,
    /// Each IF around it, and whether the step is in its THEN.
    pub guards: Vec<(usize, bool)>,
    pub dds: Vec<Dd>,
    /// They matter only if the step runs.
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Program {
    Named(String),
    MissingProcedure(String),
}

#[derive(Clone, Debug)]
pub struct Dd {
    pub name: String,
    /// The concatenation. It is never empty.
    pub parts: Vec<Allocation>,
}

#[derive(Clone, Debug)]
pub struct Allocation {
    pub at: Place,
    pub target: Target,
    pub status: Status,
    /// `None` leaves things as they were: a new data set is deleted, and an old one kept.
    pub disposition: Option<Disposition>,
    /// The third part of DISP.
    pub after_abend: Option<Disposition>,
    pub organisation: Organisation,
    /// Whether it is a z/OS UNIX file whose records are lines.
    pub is_text: bool,
    pub recfm: Option<String>,
    pub lrecl: Option<usize>,
    /// Where the attributes that it does not give come from.
    pub like: Option<Like>,
    /// The step and DD that `DSN=*.step.dd` refers to.
    pub same_as: Option<(usize, String)>,
}

#[derive(Clone, Debug)]
pub enum Like {
    Dd(usize, String),
    DataSet(Name),
    /// `DCB=NAME`, which for a generation is often a model with no attributes.
    Model(Name),
}

/// What a DD's operands say that its data set is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Organisation {
    #[default]
    Unstated,
    Sequential,
    Vsam,
}

#[derive(Clone, Debug)]
pub enum Target {
    InStream(InStream),
    Dummy,
    Sysout,
    /// `SYSOUT=(A,INTRDR)`: what is written to it is submitted as a job.
    InternalReader,
    /// `&&NAME`, or `STEP.DD` for a data set with no name.
    Temporary(String),
    Named(Name),
    /// What must be bound to be used, such as `PATH=`.
    Foreign(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Name {
    pub base: String,
    pub member: Option<String>,
    pub generation: Option<i32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    New,
    /// OLD or SHR.
    Old,
    Mod,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disposition {
    Delete,
    Pass,
    /// KEEP, CATLG or UNCATLG.
    Keep,
}

#[derive(Clone, Debug)]
pub struct InStream {
    pub file: String,
    pub first_line: usize,
    /// Each line ends in a line feed.
    pub text: Arc<str>,
}

impl InStream {
    /// Without their trailing blanks.
    pub fn lines(&self) -> impl Iterator<Item = &str> {
        self.text.split_terminator('\n')
    }

    /// As text whose lines have the numbers that they have in the job.
    pub fn source(&self) -> Source {
        Source::new(
            &self.file,
            "\n".repeat(self.first_line.saturating_sub(1))
                + self.text.strip_suffix('\n').unwrap_or(&self.text),
        )
    }
}

impl JobStep {
    pub fn dd(&self, name: &str) -> Option<&Dd> {
        self.dds.iter().find(|dd| dd.name == name)
    }
}

impl Allocation {
    pub fn of(at: Place, target: Target, status: Status) -> Self {
        Self {
            at,
            target,
            status,
            disposition: None,
            after_abend: None,
            organisation: Organisation::Unstated,
            is_text: false,
            recfm: None,
            lrecl: None,
            like: None,
            same_as: None,
        }
    }
}

impl Name {
    /// `A.B`, `A.B(MEMBER)` or `A.B(+1)`. It may still hold symbols, so it is not checked.
    pub fn parse(text: &str) -> Self {
        let text = text.trim_matches('\'').trim().to_uppercase();
        let Some((base, inner)) = text.strip_suffix(')').and_then(|text| text.split_once('(')) else {
            return Self { base: text, member: None, generation: None };
        };
        let generation = inner.parse::<i16>().ok().map(i32::from);
        Self { base: base.into(), member: generation.is_none().then(|| inner.into()), generation }
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (&self.member, self.generation) {
            (Some(member), _) => write!(f, "{}({member})", self.base),
            (_, Some(0)) => write!(f, "{}(0)", self.base),
            (_, Some(generation)) => write!(f, "{}({generation:+})", self.base),
            _ => f.write_str(&self.base),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::InStream(_) => f.write_str("in-stream data"),
            Self::Dummy => f.write_str("DUMMY"),
            Self::Sysout => f.write_str("SYSOUT"),
            Self::InternalReader => f.write_str("INTRDR"),
            Self::Temporary(name) | Self::Foreign(name) => f.write_str(name),
            Self::Named(name) => name.fmt(f),
        }
    }
}
