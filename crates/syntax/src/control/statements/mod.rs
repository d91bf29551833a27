//! One parser for each statement, and what they have found so far.

mod altseq;
mod expression;
mod include;
mod join;
mod joinkeys;
mod option;
mod record;
mod reformat;
mod sort;

pub(super) use option::{Setting, Settings};
pub(super) use sort::Task;

use super::cards::Statement;
use super::cursor::Cursor;
use super::verb::Verb;
use super::{Dialect, Filter, JoinSide, Keep, Reformat, lexer};
use crate::{Diagnostic, Source, Span};

/// A statement with a mistake in it is listed in `verbs` only.
#[derive(Default)]
pub(super) struct Statements {
    pub verbs: Vec<(Verb, Span)>,
    pub sides: [Option<JoinSide>; 2],
    pub keep: Option<Keep>,
    pub reformat: Option<Reformat>,
    pub task: Option<Task>,
    pub filter: Option<Filter>,
    pub altseq: Option<Box<[u8; 256]>>,
    pub settings: Settings,
    pub warnings: Vec<Diagnostic>,
}

pub(super) fn parse(
    source: &Source,
    dialect: Dialect,
    mut cards: Vec<Statement>,
    errors: &mut Vec<Diagnostic>,
) -> Statements {
    let mut found = Statements::default();
    // OPTION overrides the same operands of SORT, wherever it stands.
    cards.sort_by_key(|statement| statement.verb == Verb::Option);
    for Statement { verb, verb_span, operands } in cards {
        if let Some(message) = found.repeat(source, verb) {
            match dialect {
                Dialect::Dfsort => found.warnings.push(
                    Diagnostic::warning(source, verb_span, message)
                        .note("as in DFSORT, only the first is used"),
                ),
                Dialect::Mfx => {
                    errors.push(Diagnostic::error(source, verb_span, message).help("keep one of them"))
                }
            }
            continue;
        }
        found.verbs.push((verb, verb_span));
        if let Some(operands) = operands {
            let mut cursor = Cursor::new(source, verb, verb_span, lexer::tokens(&operands));
            found.statement(&mut cursor);
            errors.append(&mut cursor.errors);
        }
    }
    found
}

impl Statements {
    pub fn first(&self, wanted: Verb) -> Option<Span> {
        self.verbs.iter().find(|(verb, _)| *verb == wanted).map(|&(_, span)| span)
    }

    /// Says why a statement cannot follow those already found.
    fn repeat(&self, source: &Source, verb: Verb) -> Option<String> {
        let rivals = match verb {
            Verb::Joinkeys | Verb::Outfil => return None,
            Verb::Include | Verb::Omit => [Verb::Include, Verb::Omit],
            Verb::Sort | Verb::Merge => [Verb::Sort, Verb::Merge],
            _ => [verb, verb],
        };
        let &(earlier, span) = self.verbs.iter().find(|(earlier, _)| rivals.contains(earlier))?;
        let line = source.line_column(span).0;
        Some(format!("{} cannot follow the {} statement on line {line}", verb.name(), earlier.name()))
    }

    fn statement(&mut self, cursor: &mut Cursor) {
        match cursor.verb {
            Verb::Joinkeys => self.joinkeys(cursor),
            Verb::Join => self.keep = join::parse(cursor),
            Verb::Reformat => self.reformat = reformat::parse(cursor),
            Verb::Sort | Verb::Merge => self.task = sort::parse(cursor, &mut self.settings),
            Verb::Include | Verb::Omit => self.filter = include::parse(cursor),
            Verb::Option => option::parse(cursor, &mut self.settings),
            Verb::Debug => option::parse_debug(cursor),
            Verb::Altseq => self.altseq = altseq::parse(cursor),
            Verb::Record => record::parse(cursor),
            Verb::Mods => {
                cursor
                    .errors
                    .push(cursor.error(cursor.verb_span, "MODS is not supported: exits cannot be run"));
            }
            Verb::Inrec
            | Verb::Outrec
            | Verb::Outfil
            | Verb::Sum
            | Verb::Dupkeys
            | Verb::Inpfil
            | Verb::End => {
                let what = format!("the {} statement", cursor.verb.name());
                cursor.errors.push(cursor.unsupported(cursor.verb_span, &what));
            }
        }
    }

    fn joinkeys(&mut self, cursor: &mut Cursor) {
        let Some((side, statement)) = joinkeys::parse(cursor) else { return };
        if self.sides[side.index()].is_some() {
            let error = cursor.error(statement.span, format!("a second JOINKEYS statement for {side}"));
            return cursor.errors.push(error.help("a join has one JOINKEYS statement for F1 and one for F2"));
        }
        self.sides[side.index()] = Some(statement);
    }
}
