//! The rules between statements, which turn them into a step.

use std::collections::HashSet;

use super::gather::{Gathered, Raw, gather};
use super::limits::MOST_MISTAKES;
use super::statements::Statements;
use super::verb::Verb;
use super::{
    Dialect, Duplicates, Field, Filter, Format, InputOrder, JoinJob, JoinSide, Keep, Key, KeyFormat,
    Predicate, Side, Sourced, Sources, Step, Task,
};
use crate::diagnostic::alternatives;
use crate::{Diagnostic, Diagnostics, Source, Span};

/// Parses the control statements of a step, and makes every check that needs no data.
pub fn parse_step(sources: Sources) -> Result<Step, Diagnostics> {
    let Gathered { raws, mut main, subtasks, is_whole, errors, warnings } = gather(sources);
    let mut checker = Checker { sources, raws, errors, warnings };
    if is_whole {
        checker.required_statements(&main);
    }
    checker.keys(&main);
    checker.main_task(&mut main);
    let join = checker.join(&mut main, subtasks);

    let prefix = main.settings.prefix.clone().unwrap_or("SORT".into());
    let output = main.settings.output.clone().unwrap_or(format!("{prefix}OUT"));
    let numbered = |number| {
        [Some(format!("{prefix}IN{number:02}")), (number < 10).then(|| format!("{prefix}IN{number}"))]
    };
    let inputs = match main.order.as_ref().is_some_and(|order| order.merge) {
        true => main
            .settings
            .merge_inputs
            .clone()
            .unwrap_or_else(|| (0..100).flat_map(numbered).flatten().collect()),
        false => vec![main.settings.input.clone().unwrap_or(format!("{prefix}IN"))],
    };
    let mut taken = HashSet::new();
    for Sourced { source, value: outfil } in &mut main.outfils {
        if outfil.names.is_empty() {
            outfil.names.push(output.clone());
        }
        for name in &mut outfil.names {
            *name = if name == "*OUT" { output.clone() } else { name.replace('*', &prefix) };
            if !taken.insert(name.clone()) && checker.errors.len() < MOST_MISTAKES {
                checker.errors.push(
                    Diagnostic::error(source, outfil.span, format!("OUTFIL names {name} twice"))
                        .help("give each output one OUTFIL"),
                );
            }
        }
    }
    checker.locale(&main);
    let outfils = std::mem::take(&mut main.outfils);
    let main = checker.task(main, None);
    Diagnostics::check(checker.errors)?;
    Ok(Step { join, main, inputs, output, outfils, warnings: checker.warnings })
}

struct Checker<'a> {
    sources: Sources<'a>,
    raws: Vec<Raw>,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

impl Raw {
    fn error(&self, message: &str) -> Diagnostic {
        Diagnostic::error(&self.source, self.span, message)
    }
}

impl Checker<'_> {
    fn first(&self, verb: Verb) -> Option<&Raw> {
        self.raws.iter().find(|raw| raw.verb.family() == verb)
    }

    fn required_statements(&mut self, found: &Statements) {
        let has_task = self.first(Verb::Sort).is_some() || found.settings.copy;
        let Some(joinkeys) = self.first(Verb::Joinkeys) else {
            let error = match (self.first(Verb::Join).or(self.first(Verb::Reformat)), self.raws.first()) {
                (Some(raw), _) => raw
                    .error("there are no JOINKEYS statements")
                    .help("a join starts with `JOINKEYS FILE=F1,FIELDS=(1,10,A)`"),
                (_, None) => {
                    Diagnostic::error(self.sources.sysin, Span::default(), "there are no control statements")
                }
                _ if has_task => return,
                (_, Some(raw)) => raw
                    .error("no statement says whether to sort, merge or copy")
                    .help("add `SORT FIELDS=COPY` or `OPTION COPY`"),
            };
            return self.errors.push(error);
        };
        let mut errors = Vec::new();
        if self.raws.iter().filter(|raw| raw.verb == Verb::Joinkeys).count() == 1 {
            let missing = if found.sides[1].is_some() { Side::F1 } else { Side::F2 };
            let error = joinkeys.error("a join needs two JOINKEYS statements, and this is the only one");
            errors.push(error.help(format!("add `JOINKEYS FILE={missing},FIELDS=(...)`")));
        }
        let keeps_pairs = found.keep.map_or(self.first(Verb::Join).is_none(), |keep| keep.pairs);
        if keeps_pairs && self.first(Verb::Reformat).is_none() {
            errors.push(
                joinkeys
                    .error("this join has no REFORMAT statement")
                    .note("only a join with `JOIN UNPAIRED,...,ONLY` needs none")
                    .help("lay out the joined record, as in `REFORMAT FIELDS=(F1:1,80,F2:1,80)`"),
            );
        }
        if !has_task {
            let error = joinkeys.error("no statement says what to do with the joined records");
            errors.push(error.help("add `SORT FIELDS=COPY` or `OPTION COPY`"));
        }
        self.errors.extend(errors);
    }

    fn keys(&mut self, found: &Statements) {
        let [Some(f1), Some(f2)] = &found.sides else { return };
        let errors = if f1.keys.len() == f2.keys.len() {
            let pairs = f1.keys.iter().zip(&f2.keys).enumerate();
            pairs
                .flat_map(|(index, (left, right))| {
                    Self::key_pair([&f1.source, &f2.source], index + 1, left, right)
                })
                .collect()
        } else {
            let (left, right) = (f1.keys.len(), f2.keys.len());
            let span = f2.keys.iter().map(|key| key.span).reduce(Span::to).unwrap_or(f2.span);
            let error = Diagnostic::error(
                &f2.source,
                span,
                format!("the number of keys is {left} for F1, but {right} for F2"),
            );
            vec![error.help("give both JOINKEYS statements the same number of keys")]
        };
        self.errors.extend(errors);
    }

    fn key_pair(sources: [&Source; 2], number: usize, left: &Key, right: &Key) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        let place = format!("F1's key is on line {}", sources[0].line_column(left.span).0);
        if left.descending != right.descending {
            let order = |key: &Key| if key.descending { "descending" } else { "ascending" };
            let message = format!("key {number} is {} for F1, but {} for F2", order(left), order(right));
            errors.push(
                Diagnostic::error(sources[1], right.span, message)
                    .note(&place)
                    .help("give both `A`, or both `D`"),
            );
        }
        let format = |key: &Key| Format::from(key.format.unwrap_or(KeyFormat::Bi));
        let (ours, theirs) = (format(left), format(right));
        if !ours.partners().contains(&theirs) {
            let message = format!("key {number} is {ours} for F1, and cannot be compared with F2's {theirs}");
            let mut error = Diagnostic::error(sources[1], right.span, message).note(place);
            if left.format.is_none() || right.format.is_none() {
                error = error.note("a key with no format is BI");
            }
            let partners: Vec<_> = ours.partners().iter().map(|format| format.name()).collect();
            errors.push(error.help(format!("{ours} pairs with {}", alternatives(&partners))));
        }
        errors
    }

    fn main_task(&mut self, main: &mut Statements) {
        let (is_join, dialect) = (self.first(Verb::Joinkeys).is_some(), self.sources.dialect);
        main.order.take_if(|order| order.keys.is_empty());
        if let Some(order) = main.order.take_if(|_| main.settings.copy) {
            match dialect {
                Dialect::Dfsort => self.warnings.push(Diagnostic::warning(
                    &order.source,
                    order.span,
                    "these keys have no effect, because of OPTION COPY",
                )),
                Dialect::Mfx => self.errors.push(Diagnostic::error(
                    &order.source,
                    order.span,
                    "keys cannot be used with OPTION COPY in MFX",
                )),
            }
        }
        let mut refuse = |source: &Source, span, message: &str, help: &str| {
            self.errors.push(Diagnostic::error(source, span, message).help(help))
        };
        if let Some(order) = main.order.as_ref().filter(|order| order.merge && is_join) {
            refuse(
                &order.source,
                order.span,
                "MERGE cannot be used with JOINKEYS",
                "write `SORT FIELDS=COPY`",
            );
        }
        let is_limited = main.settings.skip.is_some() || main.settings.stop_after.is_some();
        if let Some(order) = main.order.as_ref().filter(|order| order.merge && is_limited) {
            refuse(
                &order.source,
                order.span,
                "SKIPREC and STOPAFT are not supported with MERGE",
                "use OUTFIL's STARTREC and ENDREC",
            );
        }
        if let Some((_, at)) = main.settings.skip.as_ref().filter(|_| is_join && dialect == Dialect::Mfx) {
            refuse(
                &at.source,
                at.value,
                "SKIPREC cannot be used with JOINKEYS in MFX",
                "remove it, or use `--dialect dfsort` to skip joined records",
            );
        }
        if let Some(at) = main.settings.checkpoint.as_ref().filter(|_| is_join) {
            refuse(&at.source, at.value, "checkpoints (CKPT) cannot be used with JOINKEYS", "remove it");
        }
        let sets_length = main.output_length.is_some() && (main.inrec.is_some() || main.outrec.is_some());
        if let Some(at) = main.settings.nosolrf.as_ref().filter(|_| sets_length) {
            refuse(
                &at.source,
                at.value,
                "NOSOLRF is not supported with an output length in RECORD",
                "remove one of them, and give the output an LRECL",
            );
        }
        let dupkeys = self.raws.iter().find(|raw| raw.verb == Verb::Dupkeys);
        if let Some(raw) = dupkeys.filter(|_| main.order.is_none() && self.errors.is_empty()) {
            self.errors.push(raw.error("DUPKEYS cannot be used in a copy").help("give SORT or MERGE keys"));
        }
    }

    fn join(&mut self, main: &mut Statements, mut subtasks: [Statements; 2]) -> Option<JoinJob> {
        let [Some(f1), Some(f2)] = std::mem::take(&mut main.sides) else { return None };
        let sides = [f1, f2];
        let subtasks = [0, 1].map(|index| {
            let (side, mut found) = (&sides[index], std::mem::take(&mut subtasks[index]));
            found.settings.inherit(&main.settings, self.sources.dialect);
            found.filter = found
                .filter
                .or(side.filter.clone().map(|value| Sourced { source: side.source.clone(), value }));
            found.settings.stop_after = found.settings.stop_after.or(side.stop_after);
            found.record.record_type = found.record.record_type.or(side.record_type);
            found.altseq = found.altseq.or(main.altseq.clone());
            if let Some(sum) = found.duplicates.as_ref().filter(|sum| sum.discard.is_some()) {
                self.errors.push(Diagnostic::error(
                    &sum.source,
                    sum.span,
                    "XSUM and XDUP are not supported on a side of a join",
                ));
            }
            if let Some((name, at)) = &found.settings.for_main_task {
                let error = Diagnostic::error(
                    &at.source,
                    at.value,
                    format!("{name} is not supported on a side of a join"),
                );
                self.errors.push(
                    error.help("a side reads the DD that its JOINKEYS statement names, and has no output"),
                );
            }
            self.locale(&found);
            found.duplicates.take_if(|_| side.order != InputOrder::Unsorted);
            self.task(found, Some(side))
        });
        let keep = main.keep.unwrap_or(Keep { pairs: true, unpaired_f1: false, unpaired_f2: false });
        Some(JoinJob { sides, subtasks, keep, reformat: main.reformat.take() })
    }

    /// LOCALE governs the sort, INCLUDE and OMIT, and those of OUTFIL.
    fn locale(&mut self, found: &Statements) {
        let Some(at) = &found.settings.locale else { return };
        let of_outfils = found.outfils.iter().filter_map(|outfil| outfil.filter.as_ref());
        let mut filters = found.filter.as_deref().into_iter().chain(of_outfils);
        let mut keys = found.order.iter().flat_map(|order| &order.keys);
        if filters.any(compares_text) || keys.any(|key| key.field.format == Format::Ch) {
            let error = Diagnostic::error(
                &at.source,
                at.value,
                "LOCALE is not supported with a condition or a sort that compares CH fields",
            );
            self.errors.push(error.help("remove LOCALE to compare the bytes; it never affects join keys"));
        }
    }

    fn task(&mut self, found: Statements, side: Option<&JoinSide>) -> Task {
        let Statements { filter, inrec, order, duplicates, outrec, altseq, record, settings, .. } = found;
        let sort_keys = || order.iter().flat_map(|order| &order.keys).map(|key| key.field);
        if let Some(duplicates) = &duplicates {
            let join_keys = side.iter().flat_map(|side| &side.keys).map(|key| (key.position, key.length));
            self.overlaps(
                duplicates,
                sort_keys().map(|key| (key.position, key.length)).chain(join_keys).collect(),
            );
        }
        let options = settings.options(self.sources.dialect, self.sources.run_date.date.year, side.is_some());
        let (skip, stop_after) = (settings.skip.map_or(0, |(skip, _)| skip), settings.stop_after);
        Task { skip, filter, stop_after, inrec, order, duplicates, outrec, altseq, record, options }
    }

    /// `taken` holds the position and length of each key.
    fn overlaps(&mut self, duplicates: &Sourced<Duplicates>, mut taken: Vec<(usize, usize)>) {
        for &(_, Field { span, position, length, .. }) in &duplicates.fields {
            if taken.iter().any(|&(start, size)| start < position + length && position < start + size) {
                return self.errors.push(Diagnostic::error(
                    &duplicates.source,
                    span,
                    "this field overlaps a key or another summed field",
                ));
            }
            taken.push((position, length));
        }
    }
}

fn compares_text(filter: &Filter) -> bool {
    filter.condition.tests().iter().any(|test| {
        matches!(test.predicate, Predicate::Field(..) | Predicate::Constant(..))
            && test.fields().all(|field| field.format == Format::Ch)
    })
}
