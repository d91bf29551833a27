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
    pub warnings: Vec<Diagnostic>,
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
}

#[derive(Clone, Debug)]
pub enum Target {
    InStream(InStream),
    Dummy,
    Sysout,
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
    pub lines: Arc<[String]>,
}

impl InStream {
    /// As text whose lines have the numbers that they have in the job.
    pub fn source(&self) -> Source {
        Source::new(&self.file, "\n".repeat(self.first_line.saturating_sub(1)) + &self.lines.join("\n"))
    }
}

impl JobStep {
    pub fn dd(&self, name: &str) -> Option<&Dd> {
        self.dds.iter().find(|dd| dd.name == name)
    }
}

impl Allocation {
    pub fn of(at: Place, target: Target, status: Status) -> Self {
        Self { at, target, status, disposition: None, recfm: None, lrecl: None, like: None, same_as: None }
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
            Self::Temporary(name) | Self::Foreign(name) => f.write_str(name),
            Self::Named(name) => name.fmt(f),
        }
    }
}
