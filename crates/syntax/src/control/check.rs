//! The rules between statements, which turn them into a join job.

use super::statements::{self, Setting, Statements, Task};
use super::verb::Verb;
use super::{
    Dialect, Filter, Format, JoinJob, JoinSide, Keep, Key, KeyFormat, MainTask, Predicate, Side, cards,
};
use crate::diagnostic::alternatives;
use crate::{Diagnostic, Diagnostics, Source, Span};

/// Parses the control statements of a join, and makes every check that needs no data.
pub fn parse_join_job(source: &Source, dialect: Dialect) -> Result<JoinJob, Diagnostics> {
    let mut errors = Vec::new();
    let cards = cards::read(source, &mut errors);
    // A statement that could not be read may be the one that seems to be missing.
    let is_whole = errors.is_empty();
    let statements = statements::parse(source, dialect, cards, &mut errors);
    let mut checker = Checker { source, dialect, statements, errors };
    if is_whole {
        checker.required_statements();
    }
    checker.keys();
    checker.main_task();
    checker.collation();

    let Checker { statements, errors, .. } = checker;
    Diagnostics::check(errors)?;
    let Statements {
        sides: [Some(f1), Some(f2)], keep, reformat, filter, altseq, settings, warnings, ..
    } = statements
    else {
        return Err(Diagnostic::error(source, Span::default(), "a join needs two JOINKEYS statements").into());
    };
    Ok(JoinJob {
        sides: [f1, f2],
        keep: keep.unwrap_or(Keep { pairs: true, unpaired_f1: false, unpaired_f2: false }),
        reformat,
        main: MainTask {
            skip: settings.skip.map_or(0, |skip| skip.value),
            filter,
            stop_after: settings.stop_after,
        },
        altseq,
        options: settings.options(dialect),
        warnings,
    })
}

struct Checker<'a> {
    source: &'a Source,
    dialect: Dialect,
    statements: Statements,
    errors: Vec<Diagnostic>,
}

impl Checker<'_> {
    fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(self.source, span, message)
    }

    fn required_statements(&mut self) {
        let found = &self.statements;
        let Some(joinkeys) = found.first(Verb::Joinkeys) else {
            let error = match found.verbs.first() {
                Some(&(_, span)) => self.error(span, "a job with no JOINKEYS statements is not supported"),
                None => self.error(Span::default(), "there are no control statements"),
            };
            return self.errors.push(error.help("a join starts with `JOINKEYS FILE=F1,FIELDS=(1,10,A)`"));
        };
        let mut errors = Vec::new();
        if found.verbs.iter().filter(|(verb, _)| *verb == Verb::Joinkeys).count() == 1 {
            let missing = if found.sides[1].is_some() { Side::F1 } else { Side::F2 };
            let error =
                self.error(joinkeys, "a join needs two JOINKEYS statements, and this is the only one");
            errors.push(error.help(format!("add `JOINKEYS FILE={missing},FIELDS=(...)`")));
        }
        let keeps_pairs = found.keep.map_or(found.first(Verb::Join).is_none(), |keep| keep.pairs);
        if keeps_pairs && found.first(Verb::Reformat).is_none() {
            errors.push(
                self.error(joinkeys, "this join has no REFORMAT statement")
                    .note("only a join with `JOIN UNPAIRED,...,ONLY` needs none")
                    .help("lay out the joined record, as in `REFORMAT FIELDS=(F1:1,80,F2:1,80)`"),
            );
        }
        let has_task = found.first(Verb::Sort).or(found.first(Verb::Merge)).is_some();
        if !has_task && !found.settings.copy {
            let error = self.error(joinkeys, "no statement says what to do with the joined records");
            errors.push(error.help("add `SORT FIELDS=COPY` or `OPTION COPY`"));
        }
        self.errors.extend(errors);
    }

    fn keys(&mut self) {
        let [Some(f1), Some(f2)] = &self.statements.sides else { return };
        let errors = if f1.keys.len() == f2.keys.len() {
            let pairs = f1.keys.iter().zip(&f2.keys).enumerate();
            pairs.flat_map(|(index, (left, right))| self.key_pair(index + 1, left, right)).collect()
        } else {
            let (left, right) = (f1.keys.len(), f2.keys.len());
            let span = f2.keys.iter().map(|key| key.span).reduce(Span::to).unwrap_or(f2.span);
            let error = self.error(span, format!("the number of keys is {left} for F1, but {right} for F2"));
            vec![error.help("give both JOINKEYS statements the same number of keys")]
        };
        self.errors.extend(errors);
    }

    fn key_pair(&self, number: usize, left: &Key, right: &Key) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        let place = format!("F1's key is on line {}", self.source.line_column(left.span).0);
        if left.descending != right.descending {
            let order = |key: &Key| if key.descending { "descending" } else { "ascending" };
            let message = format!("key {number} is {} for F1, but {} for F2", order(left), order(right));
            errors.push(self.error(right.span, message).note(&place).help("give both `A`, or both `D`"));
        }
        let format = |key: &Key| Format::from(key.format.unwrap_or(KeyFormat::Bi));
        let (ours, theirs) = (format(left), format(right));
        if !ours.partners().contains(&theirs) {
            let message = format!("key {number} is {ours} for F1, and cannot be compared with F2's {theirs}");
            let mut error = self.error(right.span, message).note(place);
            if left.format.is_none() || right.format.is_none() {
                error = error.note("a key with no format is BI");
            }
            let partners: Vec<_> = ours.partners().iter().map(|format| format.name()).collect();
            errors.push(error.help(format!("{ours} pairs with {}", alternatives(&partners))));
        }
        errors
    }

    fn main_task(&mut self) {
        if self.statements.first(Verb::Joinkeys).is_none() {
            return;
        }
        let is_overridden = self.statements.settings.copy && self.dialect == Dialect::Dfsort;
        match self.statements.task {
            Some(Task::Sort(span) | Task::Merge(span)) if is_overridden => self.statements.warnings.push(
                Diagnostic::warning(self.source, span, "these keys have no effect, because of OPTION COPY"),
            ),
            Some(Task::Sort(span)) => self.errors.push(
                self.error(span, "a SORT of the joined records is not supported")
                    .help("`SORT FIELDS=COPY` writes them in the order of the join keys"),
            ),
            Some(Task::Merge(span)) => self.errors.push(
                self.error(span, "MERGE cannot be used with JOINKEYS").help("write `SORT FIELDS=COPY`"),
            ),
            Some(Task::Copy) | None => {}
        }
        if let (Some(Setting { span, .. }), Dialect::Mfx) = (self.statements.settings.skip, self.dialect) {
            let error = self.error(span, "SKIPREC cannot be used with JOINKEYS in MFX");
            self.errors.push(error.help("remove it, or use `--dialect dfsort` to skip joined records"));
        }
    }

    /// Refuses LOCALE and CHALT where they would change a comparison in a way that is not built.
    fn collation(&mut self) {
        let Statements { sides, filter, settings, altseq, .. } = &self.statements;
        // Options reach the two sides only in MFX.
        let sides: Vec<&JoinSide> = sides.iter().flatten().filter(|_| self.dialect == Dialect::Mfx).collect();
        let sides_compare_text = sides.iter().filter_map(|side| side.filter.as_ref()).any(compares_text);
        if let Some(span) = settings.locale.filter(|_| sides_compare_text || filter.iter().any(compares_text))
        {
            let error = self.error(span, "LOCALE is not supported with a condition that compares CH fields");
            self.errors.push(error.help("remove LOCALE to compare the bytes; it never affects join keys"));
        }
        let has_text_key =
            sides.iter().flat_map(|side| &side.keys).any(|key| key.format == Some(KeyFormat::Ch));
        if let Some(span) =
            settings.chalt.filter(|_| altseq.is_some() && (has_text_key || sides_compare_text))
        {
            let error = self.error(span, "CHALT is not supported with CH fields in JOINKEYS statements");
            self.errors.push(error.help("give the format AQ to the fields that should follow ALTSEQ"));
        }
    }
}

fn compares_text(filter: &Filter) -> bool {
    filter.condition.tests().iter().any(|test| {
        matches!(test.predicate, Predicate::Field(..) | Predicate::Constant(..))
            && test.fields().all(|field| field.format == Format::Ch)
    })
}
