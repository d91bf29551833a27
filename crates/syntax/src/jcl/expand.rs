//! Follows a job's statements in order, with its symbols, INCLUDE members and IFs, to a list of steps.

use std::collections::HashMap;
use std::rc::Rc;

use super::cards::{self, LONGEST_OPERANDS, MOST_STATEMENTS, OPERATIONS, Statement};
use super::dd::{self, Written};
use super::job_statement::JobOperands;
use super::operands::{Operand, is_balanced, split, sublist, unquoted, with_symbols, with_variables};
use super::variables::{self, first_unset, is_control_dd, left_unset, replaced_in_card};
use super::{Cond, Expression, InStream, Job, JobStep, Place, Program};
use crate::{Diagnostic, Diagnostics, Severity, Source};

/// Of procedures and INCLUDE members together, and of IFs.
const DEEPEST: usize = 15;
const MOST_STEPS: usize = 255;
const LONGEST_VALUE: usize = 255;
const MOST_REPLACED_BYTES: usize = 16 << 20;

/// Where procedures and INCLUDE members are kept.
pub trait Library {
    /// `libraries` are those of the JCLLIB statement. An error says why the member cannot be read.
    fn member(&self, _name: &str, _libraries: &[String]) -> Result<Option<Source>, String> {
        Ok(None)
    }
}

impl Library for () {}

/// A step that overrides may still change.
pub(super) struct Draft {
    pub at: Place,
    pub name: String,
    /// The steps that called it, each with a period after it.
    pub scope: String,
    pub program: Program,
    pub parm: Option<String>,
    pub cond: Cond,
    pub guards: Vec<(usize, bool)>,
    pub dds: Vec<(String, Vec<Written>)>,
}

/// The job's own statements, or one call of a procedure.
#[derive(Default)]
pub(super) struct Frame {
    pub scope: String,
    pub parameters: HashMap<String, String>,
    /// The first step of the last EXEC, and whether that called a procedure.
    pub last_exec: Option<(usize, bool)>,
    /// The step, DD and place in the concatenation of the last DD statement.
    pub last_dd: Option<(usize, usize, usize)>,
}

pub(super) struct Expander<'a> {
    library: &'a dyn Library,
    supplied: HashMap<String, String>,
    symbols: HashMap<String, String>,
    exported: Vec<String>,
    libraries: Vec<String>,
    members: HashMap<String, Rc<[Statement]>>,
    pub procedures: HashMap<String, Rc<[Statement]>>,
    pub drafts: Vec<Draft>,
    pub open_ifs: Vec<(usize, bool, Place)>,
    pub job: Job,
    pub job_operands: JobOperands,
    /// Whether a scheduler would replace symbols in all in-stream data.
    is_scanned: bool,
    messages: Vec<Diagnostic>,
    depth: usize,
    statements: usize,
    replaced_bytes: usize,
}

/// `supplied` gives values to scheduler variables, and to symbols that the job does not set.
pub fn parse_job(
    source: &Source,
    supplied: &[(String, String)],
    library: &dyn Library,
) -> Result<Job, Diagnostics> {
    let bare = |(name, value): &(String, String)| {
        (name.trim_start_matches(['&', '%']).to_uppercase(), value.clone())
    };
    let mut expander = Expander {
        library,
        supplied: supplied.iter().map(bare).collect(),
        symbols: HashMap::new(),
        exported: Vec::new(),
        libraries: Vec::new(),
        members: HashMap::new(),
        procedures: HashMap::new(),
        drafts: Vec::new(),
        open_ifs: Vec::new(),
        job: Job::default(),
        job_operands: JobOperands::default(),
        is_scanned: variables::asks_for_scan(source),
        messages: variables::unfollowed_directive(source).into_iter().collect(),
        depth: 0,
        statements: 0,
        replaced_bytes: 0,
    };
    let statements = cards::read(source, &mut expander.messages);
    expander.follow(&statements, &mut Frame::default());
    let Expander { drafts, open_ifs, mut job, mut messages, job_operands, .. } = expander;
    messages.extend(open_ifs.iter().map(|(.., at)| at.error("this IF has no ENDIF")));
    for Draft { at, name, program, parm, cond, guards, .. } in &drafts {
        let unset = parm.as_ref().and_then(|parm| first_unset(parm, &["%%", "&"]));
        let mut warnings = Vec::from_iter(unset.map(|unset| left_unset(unset, at)));
        let dds = dd::allocate(&drafts, &job.steps, &mut warnings);
        messages.extend(warnings.extract_if(.., |message| message.severity() == Severity::Error));
        let (at, name, program) = (at.clone(), name.clone(), program.clone());
        job.steps.push(JobStep {
            at,
            name,
            program,
            parm: parm.clone(),
            cond: cond.clone(),
            guards: guards.clone(),
            dds,
            warnings,
        });
    }
    messages.extend(job_operands.settle(&drafts, &mut job));
    let (mut errors, warnings): (Vec<_>, _) =
        messages.into_iter().partition(|message| message.severity() == Severity::Error);
    if errors.is_empty() && drafts.is_empty() {
        let error = Diagnostic::error(source, crate::Span::default(), "this job has no steps");
        errors.push(error.help("a step starts with EXEC, and a procedure runs only where an EXEC calls it"));
    }
    Diagnostics::check(errors).map(|()| Job { warnings, ..job })
}

/// The latest step of this name, first among those of the same call; or all the steps that it called.
pub(super) fn steps_named(drafts: &[Draft], scope: &str, name: &str) -> Result<Vec<usize>, String> {
    let scopes = scope.rmatch_indices('.').map(|(at, _)| &scope[..=at]).chain([""]);
    for full in scopes.map(|scope| format!("{scope}{name}")) {
        if let Some(index) = drafts.iter().rposition(|draft| draft.name == full) {
            return Ok(vec![index]);
        }
        let prefix = format!("{full}.");
        let is_part = |draft: &Draft| {
            let is_unknown = matches!(draft.program, Program::MissingProcedure(_));
            draft.name.starts_with(&prefix) || (is_unknown && full.starts_with(&format!("{}.", draft.name)))
        };
        let called: Vec<usize> = (0..drafts.len()).filter(|&index| is_part(&drafts[index])).collect();
        if !called.is_empty() {
            return Ok(called);
        }
    }
    let nested =
        drafts.iter().rposition(|draft| name.contains('.') && draft.name.ends_with(&format!(".{name}")));
    nested.map(|index| vec![index]).ok_or(format!("no earlier step is named {name}"))
}

impl Expander<'_> {
    pub fn follow(&mut self, statements: &[Statement], frame: &mut Frame) {
        let mut rest = statements;
        while let [statement, after @ ..] = rest {
            rest = after;
            self.statements += 1;
            if self.statements > MOST_STATEMENTS {
                let message = format!("the job has over {MOST_STATEMENTS} statements once it is expanded");
                self.messages
                    .extend((self.statements == MOST_STATEMENTS + 1).then(|| statement.at.error(message)));
                return;
            }
            if statement.operation != "PROC" {
                let result = self.statement(statement, frame);
                self.messages.extend(result.err());
            } else if let Some(end) = rest.iter().position(|later| later.operation == "PEND") {
                let whole = std::iter::once(statement).chain(&rest[..end]).cloned().collect();
                self.procedures.insert(statement.name.clone(), whole);
                rest = &rest[end + 1..];
            } else {
                let error = statement.at.error("this procedure has no PEND");
                return self.messages.push(error.help("to run a catalogued procedure, EXEC it from a job"));
            }
        }
    }

    pub fn nested(
        &mut self,
        at: &Place,
        statements: &[Statement],
        frame: &mut Frame,
    ) -> Result<(), Diagnostic> {
        if self.depth == DEEPEST {
            let error = at.error(format!("procedures and INCLUDE members nest more than {DEEPEST} deep"));
            return Err(error.help("check whether one of them calls itself"));
        }
        self.depth += 1;
        self.follow(statements, frame);
        self.depth -= 1;
        Ok(())
    }

    pub fn member(&mut self, name: &str, at: &Place) -> Result<Option<Rc<[Statement]>>, Diagnostic> {
        if !self.members.contains_key(name)
            && let Some(source) = self.library.member(name, &self.libraries).map_err(|why| at.error(why))?
        {
            self.messages.extend(variables::unfollowed_directive(&source));
            self.members.insert(name.into(), cards::read(&source, &mut self.messages).into());
        }
        Ok(self.members.get(name).cloned())
    }

    fn value_of<'a>(&'a self, name: &str, frame: &'a Frame) -> Option<&'a str> {
        [&frame.parameters, &self.symbols, &self.supplied]
            .iter()
            .find_map(|set| set.get(name))
            .map(String::as_str)
    }

    fn with_variables(&self, text: &str) -> String {
        with_variables(text, |name| self.supplied.get(name).map(String::as_str))
    }

    pub fn replaced(&self, statement: &Statement, frame: &Frame) -> Result<String, Diagnostic> {
        let within = |text: String| {
            let message =
                format!("the operands take over {LONGEST_OPERANDS} characters with symbols replaced");
            if text.len() > LONGEST_OPERANDS { Err(statement.at.error(message)) } else { Ok(text) }
        };
        let text = within(self.with_variables(&statement.operands))?;
        within(with_symbols(&text, |name| self.value_of(name, frame)))
    }

    pub fn operands(&self, statement: &Statement, frame: &Frame) -> Result<Vec<Operand>, Diagnostic> {
        let text = self.replaced(statement, frame)?;
        if !is_balanced(&text) {
            let error = statement.at.error("the parentheses of this statement do not pair up");
            return Err(error.note("the first blank outside apostrophes ends the operands"));
        }
        Ok(split(&text))
    }

    pub fn cond(&self, text: &str, at: &Place, before: usize, scope: &str) -> Result<Cond, Diagnostic> {
        Cond::parse(text, &|name| steps_named(&self.drafts[..before], scope, name))
            .map_err(|why| at.error(why))
    }

    fn statement(&mut self, statement: &Statement, frame: &mut Frame) -> Result<(), Diagnostic> {
        let at = &statement.at;
        let value = |operands: Vec<Operand>, key: &str| {
            let found =
                operands.into_iter().find(|(own, _)| own == key).map(|(_, value)| value.to_uppercase());
            found.ok_or_else(|| at.error(format!("{} needs {key}=", statement.operation)))
        };
        let list = |text: String| sublist(&text).into_iter().map(|(_, item)| unquoted(&item));
        match statement.operation.as_str() {
            "JOB" if !self.drafts.is_empty() => {
                return Err(at.error("a second job starts here").help("give each job its own file"));
            }
            "JOB" => self.job_statement(statement, frame)?,
            "EXEC" if self.drafts.len() >= MOST_STEPS => {
                return Err(at.error(format!("a job has {MOST_STEPS} steps at most")));
            }
            "EXEC" => self.exec(statement, frame)?,
            "DD" => self.dd(statement, frame)?,
            "SET" => {
                for operand in self.operands(statement, frame)? {
                    let (name, value) = symbol(operand, at)?;
                    self.symbols.insert(name, value);
                }
            }
            "EXPORT" => self.exported.extend(list(value(self.operands(statement, frame)?, "SYMLIST")?)),
            "JCLLIB" => self.libraries = list(value(self.operands(statement, frame)?, "ORDER")?).collect(),
            "INCLUDE" => {
                let name = value(self.operands(statement, frame)?, "MEMBER")?;
                let member = self.member(&name, at)?.ok_or_else(|| {
                    at.error(format!("the member {name} was not found"))
                        .help("name its folder with --proclib")
                })?;
                self.nested(at, &member, frame)?;
            }
            "IF" => {
                let steps = |name: &str| steps_named(&self.drafts, &frame.scope, name);
                let parsed = Expression::parse(&self.replaced(statement, frame)?, &steps);
                self.open_ifs.push((self.job.ifs.len(), true, at.clone()));
                self.job.ifs.push((parsed.map_err(|why| at.error(why))?, self.drafts.len()));
                if self.open_ifs.len() > DEEPEST {
                    return Err(at.error(format!("IFs nest more than {DEEPEST} deep")));
                }
            }
            "ELSE" => {
                let open = self.open_ifs.last_mut().filter(|(_, is_then, _)| *is_then);
                open.ok_or_else(|| at.error("this ELSE has no IF"))?.1 = false;
            }
            "ENDIF" => drop(self.open_ifs.pop().ok_or_else(|| at.error("this ENDIF has no IF"))?),
            "OUTPUT" => {}
            word => {
                let error = at.error(format!("`{word}` is not a supported JCL statement"));
                return Err(match word.contains('=') {
                    true => error.help("to continue a statement, end the line before this one with a comma"),
                    false => error.suggesting(word, OPERATIONS.iter().copied()),
                });
            }
        }
        Ok(())
    }

    fn dd(&mut self, statement: &Statement, frame: &mut Frame) -> Result<(), Diagnostic> {
        let operands = self.operands(statement, frame)?;
        let mut data = statement.data.clone();
        let has_symbols = self.is_scanned || operands.iter().any(|(key, _)| key == "SYMBOLS");
        let continued = frame.last_dd.map(|(step, dd, _)| self.drafts[step].dds[dd].0.as_str());
        let name = continued.filter(|_| statement.name.is_empty()).unwrap_or(&statement.name);
        if let Some(data) = data.as_mut().filter(|_| has_symbols || !self.supplied.is_empty()) {
            let value_of = |name: &str| {
                let is_exported = self.exported.iter().any(|own| own == name || own == "*");
                self.value_of(name, frame)
                    .filter(|_| has_symbols && (is_exported || self.supplied.contains_key(name)))
            };
            let mut replaced = String::new();
            let mut bytes = self.replaced_bytes;
            for line in data.lines() {
                // A short name may have a long value, so the size is checked before the line is made.
                let most = line.len() + line.matches(['&', '%']).count() * LONGEST_VALUE;
                let replace = |text: &str| with_symbols(&self.with_variables(text), value_of);
                let line = (most <= MOST_REPLACED_BYTES).then(|| replaced_in_card(line, name, replace));
                bytes += line.as_ref().map_or(most, |line| line.len() + 1);
                if bytes > MOST_REPLACED_BYTES {
                    return Err(statement.at.error("in-stream data takes over 16 MiB with symbols replaced"));
                }
                replaced.extend([line.as_deref().unwrap_or_default(), "\n"]);
            }
            data.text = replaced.into();
            self.replaced_bytes = bytes;
        }
        let marks: &[&str] = if has_symbols { &["%%", "&"] } else { &["%%"] };
        let is_comment = |line: &&str| is_control_dd(name) && line.starts_with('*');
        let lines = data.iter().flat_map(InStream::lines);
        let unset = lines.filter(|line| !is_comment(line)).find_map(|line| first_unset(line, marks));
        let warning = unset.map(|unset| left_unset(unset, &statement.at));
        let written = Written { warning, ..Written::new(statement.at.clone(), operands, data) };
        self.place_dd(&statement.name, written, frame)
    }
}

pub(super) fn symbol((name, value): Operand, at: &Place) -> Result<(String, String), Diagnostic> {
    match unquoted(&value) {
        _ if name.is_empty() => Err(at.error(format!("expected NAME=value, found `{value}`"))),
        text if text.len() > LONGEST_VALUE => {
            Err(at.error(format!("the value of {name} is longer than {LONGEST_VALUE} characters")))
        }
        text => Ok((name, text)),
    }
}
