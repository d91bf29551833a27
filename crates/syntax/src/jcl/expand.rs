//! Follows a job's statements in order, with its symbols, INCLUDE members and IFs, to a list of steps.

use std::collections::HashMap;
use std::rc::Rc;

use super::cards::{self, OPERATIONS, Statement};
use super::dd::{self, Written};
use super::operands::{
    Operand, is_balanced, name_at, split, sublist, unquoted, with_symbols, with_variables,
};
use super::{Cond, Expression, Job, JobStep, Place, Program};
use crate::{Diagnostic, Diagnostics, Severity, Source};

/// Of procedures and INCLUDE members together, and of IFs.
const DEEPEST: usize = 15;
const MOST_STEPS: usize = 255;
const MOST_STATEMENTS: usize = 20_000;
const LONGEST_VALUE: usize = 255;
const LONGEST_OPERANDS: usize = 8_192;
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
    job: Job,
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
        messages: Vec::new(),
        depth: 0,
        statements: 0,
        replaced_bytes: 0,
    };
    let statements = cards::read(source, &mut expander.messages);
    expander.follow(&statements, &mut Frame::default());
    let Expander { drafts, open_ifs, mut job, mut messages, .. } = expander;
    messages.extend(open_ifs.iter().map(|(.., at)| at.error("this IF has no ENDIF")));
    for Draft { at, name, program, parm, cond, guards, .. } in &drafts {
        messages.extend(parm.iter().find_map(|parm| left_unset(parm, &["%%", "&"], at)));
        let dds = dd::allocate(&drafts, &job.steps, &mut messages);
        let (at, name, program) = (at.clone(), name.clone(), program.clone());
        job.steps.push(JobStep {
            at,
            name,
            program,
            parm: parm.clone(),
            cond: cond.clone(),
            guards: guards.clone(),
            dds,
        });
    }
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

    fn replaced(&self, statement: &Statement, frame: &Frame) -> Result<String, Diagnostic> {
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
            "JOB" => {
                for (key, text) in split(&self.replaced(statement, frame)?) {
                    match key.as_str() {
                        "COND" => self.job.cond = self.cond(&text, at, 0, "")?,
                        "RESTART" | "TYPRUN" if !matches!(text.as_str(), "*" | "HOLD") => {
                            let error = at.error(format!("{key} is not supported"));
                            return Err(error
                                .help("remove it; --step and --skip choose steps, and --check runs none"));
                        }
                        _ => {}
                    }
                }
            }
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
        let (operands, mut data) = (self.operands(statement, frame)?, statement.data.clone());
        let has_symbols = operands.iter().any(|(key, _)| key == "SYMBOLS");
        if let Some(data) = data.as_mut().filter(|_| has_symbols || !self.supplied.is_empty()) {
            let value_of = |name: &str| {
                let is_exported = self.exported.iter().any(|own| own == name || own == "*");
                self.value_of(name, frame)
                    .filter(|_| has_symbols && (is_exported || self.supplied.contains_key(name)))
            };
            let (mut lines, mut bytes) = (Vec::new(), self.replaced_bytes);
            for line in data.lines.iter() {
                let (text, number) = without_sequence_number(line);
                let text = with_symbols(&self.with_variables(text), value_of);
                lines.push(format!("{text:width$}{number}", width = if number.is_empty() { 0 } else { 72 }));
                bytes += text.len() + 1;
                if bytes > MOST_REPLACED_BYTES {
                    return Err(statement.at.error("in-stream data takes over 16 MiB with symbols replaced"));
                }
            }
            (data.lines, self.replaced_bytes) = (lines.into(), bytes);
        }
        let marks: &[&str] = if has_symbols { &["%%", "&"] } else { &["%%"] };
        let mut lines = data.iter().flat_map(|data| data.lines.iter());
        self.messages.extend(lines.find_map(|line| left_unset(line, marks, &statement.at)));
        self.place_dd(&statement.name, Written::new(statement.at.clone(), operands, data), frame)
    }
}

/// In a constant or in data, a symbol with no value would change the result unnoticed.
fn left_unset(text: &str, marks: &[&str], at: &Place) -> Option<Diagnostic> {
    let is_name = |name: &&str| name.starts_with(|first: char| first.is_ascii_uppercase() || first == '$');
    let found = |mark: &&str| Some((mark.to_string(), text.split(mark).skip(1).map(name_at).find(is_name)?));
    let (mark, name) = marks.iter().find_map(found)?;
    let warning = at.warning(format!("{mark}{name} has no value here, and stays as it is written"));
    Some(warning.help(format!("to replace it, add --set {name}=VALUE")))
}

/// A sequence number keeps its columns when the text before it changes in length.
fn without_sequence_number(line: &str) -> (&str, &str) {
    let parts = line.split_at_checked(72).filter(|(text, number)| {
        text.ends_with(' ') && number.len() == 8 && number.bytes().all(|byte| byte.is_ascii_digit())
    });
    parts.map_or((line, ""), |(text, number)| (text.trim_end(), number))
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
