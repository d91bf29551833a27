//! Compiles the clauses of a statement, and works out the records that they make.

use ironjoin_syntax::Diagnostics;
use ironjoin_syntax::control::{self as syntax, Action, Area, Filter, Rebuild, When};

use super::item::Op;
use super::list::{Compiler, LONGEST_RECORD, Layout};
use super::trace::Trace;
use super::{Act, Applies, Clause, Group, Rebuilder};
use crate::condition::{Context, Selector};
use crate::{Growth, Shape};

impl Rebuilder {
    pub fn compile(rebuild: &Rebuild, context: &Context, input: Shape) -> Result<Self, Diagnostics> {
        Self::converting(rebuild, context, input, input.variable, None)
    }

    /// `fill` stands in for what a short record lacks.
    pub(crate) fn converting(
        rebuild: &Rebuild,
        context: &Context,
        input: Shape,
        variable: bool,
        fill: Option<u8>,
    ) -> Result<Self, Diagnostics> {
        let is_plain_build = !rebuild.conditional
            && matches!(rebuild.clauses[..], [syntax::Clause { action: Some(Action::Build(_)), .. }]);
        let fill = fill.or((!is_plain_build).then(|| context.code_page.blank()));
        let mut compiler = Compiler::new(context, input, fill.is_none());
        // The records that no condition has met, those that go on after one, and those that are finished.
        let (mut fresh, mut going, mut done) = (Trace::input(input.length), None::<Trace>, None::<Trace>);
        let (mut clauses, mut errors) = (Vec::new(), Vec::new());
        for clause in &rebuild.clauses {
            let before = match (&clause.when, &going) {
                (When::Any, Some(going)) => going.clone(),
                (When::Condition(_), going) => fresh.merged(going.as_ref()),
                _ => fresh.clone(),
            };
            let compiled = match compiler.clause(clause, before.len(), variable) {
                Ok(compiled) => compiled,
                Err(mistakes) => {
                    errors.extend(mistakes.iter().cloned());
                    continue;
                }
            };
            let after = before.after(&compiled.act);
            match clause.when {
                When::Condition(_) | When::Any if clause.hit_next => {
                    going = Some(after.merged(going.as_ref()))
                }
                When::Condition(_) | When::Any => done = Some(after.merged(done.as_ref())),
                _ => fresh = after,
            }
            clauses.push(compiled);
        }
        Diagnostics::check(errors)?;
        let mut trace = fresh.merged(going.as_ref()).merged(done.as_ref());
        trace.resize(rebuild.length.unwrap_or(trace.len()));
        let shape = Shape { variable, length: trace.len() };
        if shape.length < shape.data_start().max(1) {
            return Err(context.error(rebuild.span, "this statement leaves no room for a record").into());
        }
        let (parsed_length, blank) = (compiler.parsed_length(), context.code_page.blank());
        Ok(Self { clauses, input, shape, stretches: trace.stretches(), parsed_length, fill, blank })
    }

    pub(crate) fn makes_lines(&self) -> bool {
        self.clauses.iter().any(|clause| matches!(&clause.act, Act::Build(list) if list.lines.len() > 1))
    }

    /// The most records that `/` makes of one.
    pub(crate) fn most_lines(&self) -> usize {
        let mut most = 1;
        // Every WHEN=NONE clause applies, each to the lines of the one before.
        let mut after_none: usize = 1;
        for clause in &self.clauses {
            match (&clause.applies, &clause.act) {
                (Applies::AfterNone, Act::Build(list)) => {
                    after_none = after_none.saturating_mul(list.lines.len())
                }
                (_, Act::Build(list)) => most = most.max(list.lines.len()),
                _ => {}
            }
        }
        most.max(after_none)
    }

    /// What [`Self::run`] holds for each record, at the clause where that is most.
    pub fn growth(&self) -> Growth {
        /// A working record's offset and progress.
        const BOOKKEEPING: usize = 32;
        let start = match self.input.variable {
            true => Growth::copy(self.input.length),
            false => Growth::per_row(self.input.length),
        };
        let working = self.clauses.iter().fold(start, |before, clause| before.or(clause.act.growth(before)));
        let padded = Growth::per_row(if self.shape.variable { 0 } else { self.shape.length });
        working.or(padded).plus(BOOKKEEPING).times(self.most_lines()).plus(self.parsed_length)
    }

    /// Whether a record's result depends on those before it.
    pub fn is_sequential(&self) -> bool {
        self.clauses.iter().any(|clause| match &clause.act {
            Act::Build(list) | Act::Overlay(list) => {
                list.entries.iter().any(|entry| matches!(entry.op, Op::Sequence { .. }))
            }
            Act::Push(..) => true,
            Act::Replace(_) | Act::Nothing => false,
        })
    }
}

impl Act {
    /// The longest record that it makes of one that `before` bounds.
    fn growth(&self, before: Growth) -> Growth {
        match self {
            Act::Nothing => before,
            Act::Build(list) => {
                list.lines.iter().map(|line| line.growth(before)).fold(Growth::default(), Growth::or)
            }
            Act::Overlay(list) | Act::Push(list, _) => before.or(Growth::per_row(list.width())),
            Act::Replace(replace) => replace.growth(before),
        }
    }
}

impl Compiler<'_> {
    fn clause(
        &mut self,
        clause: &syntax::Clause,
        length: usize,
        variable: bool,
    ) -> Result<Clause, Diagnostics> {
        let context = Context { record_length: LONGEST_RECORD, ..*self.context };
        let selector = |filter: &Filter| {
            Selector::compile(filter, &context)
                .map(|selector| selector.padding_with(context.code_page.blank()))
        };
        let parse = clause.parse.iter().map(|field| self.parse_field(field)).collect::<Result<_, _>>()?;
        let act = match (&clause.when, &clause.action) {
            (When::Group(group), _) => {
                let key = match group.key {
                    Some(Area::Field { position, length }) => Some(position - 1..position - 1 + length),
                    Some(Area::Parsed(_)) => {
                        return Err(context
                            .error(clause.span, "KEYBEGIN takes a position and a length")
                            .into());
                    }
                    None => None,
                };
                let (begin, end) = (
                    group.begin.as_ref().map(selector).transpose()?,
                    group.end.as_ref().map(selector).transpose()?,
                );
                Act::Push(
                    self.list(&group.push, Layout::Overlay { variable })?,
                    Box::new(Group { begin, key, end, records: group.records }),
                )
            }
            (_, Some(Action::Build(items))) => Act::Build(self.list(items, Layout::Build { variable })?),
            (_, Some(Action::Overlay(items))) => {
                Act::Overlay(self.list(items, Layout::Overlay { variable })?)
            }
            (_, Some(Action::Replace(replace))) => {
                Act::Replace(self.replace(replace, length, clause.span)?)
            }
            (_, None) => Act::Nothing,
        };
        let applies = match &clause.when {
            When::Init | When::Group(_) => Applies::Always,
            When::Condition(filter) => Applies::If(selector(filter)?),
            When::Any => Applies::AfterAny,
            When::None => Applies::AfterNone,
        };
        Ok(Clause { applies, parse, act, hit_next: clause.hit_next })
    }
}
