//! Gathers the statements of a step from its sources, and parses them in the order of processing, so
//! that a layout's field names can follow the record.

use std::collections::HashSet;

use super::cursor::Cursor;
use super::lexer::{Kind, Lexer, Token};
use super::limits::Usage;
use super::statements::Statements;
use super::symbols::{self, Symbols};
use super::verb::Verb;
use super::{Dialect, NamedField, RunDate, Side, cards};
use crate::{Diagnostic, Source, Span};

/// That of a PARMDD data set.
const LONGEST_PARM: usize = 32_760;

/// What a step's statements depend on beside its SYSIN.
pub trait Environment {
    /// The text of SYMNAMES, DFSPARM, `$ORTPARM` or a side's control data set, if the step has that DD.
    fn control(&self, _dd_name: &str) -> Option<Source> {
        None
    }

    /// The fields in the layout of an input. `variable` is what the statements say of its records.
    fn fields(&self, _dd_name: &str, _variable: bool) -> Vec<NamedField> {
        Vec::new()
    }
}

/// A step with no other control data sets, and no layouts.
impl Environment for () {}

#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub sysin: &'a Source,
    /// The PARM of the EXEC statement: options and `JPn"text"`.
    pub parm: Option<&'a Source>,
    pub environment: &'a dyn Environment,
    pub dialect: Dialect,
    pub run_date: RunDate,
}

impl<'a> Sources<'a> {
    pub fn new(sysin: &'a Source, dialect: Dialect) -> Self {
        Self { sysin, parm: None, environment: &(), dialect, run_date: RunDate::default() }
    }
}

pub(super) struct Raw {
    pub source: Source,
    pub verb: Verb,
    pub span: Span,
    /// `None` if they could not be read, which has been reported.
    tokens: Option<Vec<Token>>,
}

pub(super) struct Gathered {
    pub raws: Vec<Raw>,
    pub main: Statements,
    pub subtasks: [Statements; 2],
    /// If not, a statement that could not be read may be the one that seems to be missing.
    pub is_whole: bool,
    pub errors: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
}

struct Reader<'a> {
    sources: Sources<'a>,
    symbols: Symbols,
    usage: Usage,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

/// A reader that knows the symbols, and the options of the PARM.
fn start(sources: Sources) -> (Reader, Option<Raw>) {
    let mut reader = Reader {
        sources,
        symbols: Symbols::default(),
        usage: Usage::default(),
        errors: Vec::new(),
        warnings: Vec::new(),
    };
    let parm = sources.parm.and_then(|parm| reader.parm(parm));
    if let Some(names) = sources.environment.control("SYMNAMES") {
        reader.symbols.read(&names, &mut reader.errors);
    }
    (reader, parm)
}

pub(super) fn symbols(sources: Sources) -> (Symbols, Vec<Diagnostic>) {
    let (reader, _) = start(sources);
    (reader.symbols, reader.errors)
}

pub(super) fn gather(sources: Sources) -> Gathered {
    let (mut reader, parm) = start(sources);
    let mut raws = reader.read(sources.sysin, false);
    raws.extend(parm);
    for source in ["$ORTPARM", "DFSPARM"].into_iter().filter_map(|name| sources.environment.control(name)) {
        let overriding = reader.read(&source, true);
        let overridden: HashSet<_> = overriding.iter().map(Raw::identity).collect();
        raws.retain(|raw| {
            matches!(raw.verb, Verb::Option | Verb::Debug) || !overridden.contains(&raw.identity())
        });
        raws.extend(overriding);
    }
    let is_whole = reader.errors.is_empty();
    raws.sort_by_key(|raw| raw.verb.stage());

    let (mut sides, mut subtasks) =
        ([Vec::new(), Vec::new()], [Statements::default(), Statements::default()]);
    for side in Side::BOTH {
        let Some(raw) = raws.iter().find(|raw| raw.verb == Verb::Joinkeys && raw.side() == side) else {
            continue;
        };
        let dd_name = raw.value_of(&side.to_string()).map_or(format!("SORTJN{side}"), str::to_owned);
        sides[side.index()] = sources.environment.fields(&dd_name, raw.says_variable());
        subtasks[side.index()] = reader.subtask(raw, &mut sides[side.index()]);
    }
    let input =
        raws.iter().rev().filter(|raw| raw.verb == Verb::Option).find_map(|raw| raw.value_of("SORTIN"));
    let variable = raws.iter().any(|raw| raw.verb == Verb::Record && raw.says_variable());
    let inputs = [input.unwrap_or("SORTIN"), "SORTIN01", "SORTIN00", "SORTIN1"];
    let mut fields = inputs
        .iter()
        .map(|name| sources.environment.fields(name, variable))
        .find(|fields| !fields.is_empty())
        .unwrap_or_default();
    let mut main = Statements::default();
    for raw in &raws {
        match raw.verb {
            Verb::Joinkeys => reader.parse(raw, &[&sides[raw.side().index()]], &mut main),
            Verb::Reformat => reader.parse(raw, &[&sides[0], &sides[1]], &mut main),
            _ => reader.parse(raw, &[&fields], &mut main),
        }
        match (raw.verb, &main.reformat, main.keep) {
            (Verb::Reformat, Some(reformat), _) => fields = symbols::joined_fields(reformat, &sides),
            (Verb::Outfil, ..) => {}
            (Verb::Join, _, Some(keep)) if keep.unpaired_f1 != keep.unpaired_f2 => {
                fields = sides[usize::from(keep.unpaired_f2)].clone()
            }
            _ if [&main.inrec, &main.outrec].into_iter().flatten().any(|rebuild| rebuild.moves_fields()) => {
                fields.clear()
            }
            _ => {}
        }
    }
    let is_whole = is_whole && !reader.usage.is_over(&reader.errors);
    Gathered { raws, main, subtasks, is_whole, errors: reader.errors, warnings: reader.warnings }
}

impl Raw {
    /// The word after `name=`.
    fn value_of(&self, name: &str) -> Option<&str> {
        let mut words = self.tokens.iter().flatten().filter_map(|token| match &token.kind {
            Kind::Word(word) => Some(word.as_str()),
            Kind::Comma => Some(""),
            _ => None,
        });
        words.find(|word| *word == name)?;
        words.next().filter(|word| !word.is_empty())
    }

    fn says_variable(&self) -> bool {
        self.value_of("TYPE").is_some_and(|kind| kind.starts_with('V'))
    }

    fn side(&self) -> Side {
        let is_second =
            self.value_of("F2").is_some() || self.value_of("FILE").or(self.value_of("FILES")) == Some("F2");
        if is_second { Side::F2 } else { Side::F1 }
    }

    /// A statement overrides one that has the same.
    fn identity(&self) -> (Verb, Option<Side>, [Option<&str>; 2]) {
        let side = (self.verb == Verb::Joinkeys).then(|| self.side());
        let outputs = ["FNAMES", "FILES"]
            .map(|name| (self.verb == Verb::Outfil).then(|| self.value_of(name)).flatten());
        (self.verb.family(), side, outputs)
    }
}

impl Reader<'_> {
    /// The statements of one source, without repeats. `has_options` lets a line hold bare options.
    fn read(&mut self, source: &Source, has_options: bool) -> Vec<Raw> {
        let mut raws: Vec<Raw> = Vec::new();
        // The first statement of each family that may not repeat, with its line.
        let mut firsts: Vec<(Verb, usize)> = Vec::new();
        for cards::Statement { verb, verb_span: span, operands } in
            cards::read(source, has_options, &mut self.usage, &mut self.errors)
        {
            let may_repeat =
                matches!(verb, Verb::Joinkeys | Verb::Outfil) || (has_options && verb == Verb::Option);
            let Some(&(earlier, line)) = firsts.iter().find(|(first, _)| first.family() == verb.family())
            else {
                firsts.extend((!may_repeat).then(|| (verb, source.line_column(span).0)));
                raws.push(Raw { source: source.clone(), verb, span, tokens: operands });
                continue;
            };
            let message =
                format!("{} cannot follow the {} statement on line {line}", verb.name(), earlier.name());
            if self.sources.dialect == Dialect::Dfsort && verb != Verb::Dupkeys && earlier != Verb::Dupkeys {
                // The result is DFSORT's, which also only warns.
                self.warnings.push(
                    Diagnostic::warning(source, span, message).note("as in DFSORT, only the first is used"),
                );
            } else {
                self.errors.push(Diagnostic::error(source, span, message).help("keep one of them"));
            }
        }
        raws
    }

    /// Defines each JPn, and gives the other options as one OPTION statement.
    fn parm(&mut self, source: &Source) -> Option<Raw> {
        let all = source.text();
        if all.len() > LONGEST_PARM {
            self.errors.push(Diagnostic::error(source, Span::default(), "a PARM has at most 32,760 bytes"));
            return None;
        }
        let mut quoted = false;
        let mut options = Vec::new();
        let mut next = 0;
        for part in all.split_inclusive(|character| {
            quoted ^= character == '"';
            character == ',' && !quoted
        }) {
            let start = next + part.len() - part.trim_start().len();
            let text = part.trim();
            next += part.len();
            match text.trim_end_matches(',').strip_suffix('"').and_then(|text| text.split_once('"')) {
                Some((name, text)) if matches!(name.as_bytes(), [b'J', b'P', b'0'..=b'9']) => {
                    self.symbols.define_text(name, text)
                }
                _ => options.push(Span::new(start, start + text.len())),
            }
        }
        let mut tokens = Vec::new();
        self.errors.extend(Lexer::new(source, &mut self.usage).read(&options, &mut tokens).err());
        tokens.pop_if(|token| token.kind == Kind::Comma);
        Some(Raw {
            source: source.clone(),
            verb: Verb::Option,
            span: tokens.first()?.span(),
            tokens: Some(tokens),
        })
    }

    fn subtask(&mut self, joinkeys: &Raw, fields: &mut Vec<NamedField>) -> Statements {
        let prefix =
            joinkeys.value_of("TASKID").filter(|_| self.sources.dialect == Dialect::Dfsort).unwrap_or("JN");
        let (name, mut found) = (format!("{prefix}{}CNTL", joinkeys.side()), Statements::default());
        let Some(source) = self.sources.environment.control(&name) else { return found };
        let mut raws = self.read(&source, false);
        raws.sort_by_key(|raw| raw.verb.stage());
        for raw in raws {
            use Verb::*;
            if matches!(raw.verb, Sort | Merge | Outrec | Outfil | Joinkeys | Join | Reformat) {
                let error = Diagnostic::error(
                    &source,
                    raw.span,
                    format!("{} cannot be used in {name}", raw.verb.name()),
                );
                self.errors
                    .push(error.help("a side takes INCLUDE, OMIT, INREC, SUM, OPTION, ALTSEQ and RECORD"));
                continue;
            }
            self.parse(&raw, &[fields], &mut found);
            if found.inrec.as_ref().is_some_and(|inrec| inrec.moves_fields()) {
                fields.clear();
            }
        }
        found
    }

    fn parse(&mut self, raw: &Raw, fields: &[&[NamedField]], found: &mut Statements) {
        let Some(tokens) = raw.tokens.as_ref().filter(|_| !self.usage.is_over(&self.errors)) else { return };
        let tokens = match self.symbols.expand(tokens, fields, &raw.source, &mut self.usage) {
            Ok(tokens) => tokens,
            Err(error) => return self.errors.push(error),
        };
        let mut cursor = Cursor::new(&raw.source, raw.verb, raw.span, tokens);
        cursor.dialect = self.sources.dialect;
        cursor.run_date = self.sources.run_date;
        cursor.usage = self.usage;
        found.statement(&mut cursor);
        self.usage = cursor.usage;
        self.errors.append(&mut cursor.errors);
    }
}
