//! INREC, OUTREC and the lists of OUTFIL, compiled once and run on batches.
//!
//! A plain BUILD of fixed records makes one pass over the batch for each item. Anything else makes one
//! pass for each clause, so that a clause's condition is tested on the whole batch at once.

mod compile;
mod date;
mod item;
mod list;
mod search;
mod text;
mod trace;

use std::ops::Range;

use arrow_array::ArrayRef;
use arrow_buffer::BooleanBuffer;
use ironjoin_record::Records;

use self::item::Op;
pub(crate) use self::item::{Memory, Row};
pub(crate) use self::list::{Compiler, LONGEST_RECORD, Layout, List};
use self::search::{ParseField, Replace};
pub use self::trace::{Holds, Stretch};
use crate::condition::Selector;
use crate::{Fault, FixedRecords, Problem, Shape, VariableRecords};

#[derive(Debug)]
pub struct Rebuilder {
    clauses: Vec<Clause>,
    input: Shape,
    shape: Shape,
    stretches: Vec<Stretch>,
    parsed_length: usize,
    /// With none, a record that is too short for a field ends the run.
    fill: Option<u8>,
    blank: u8,
}

#[derive(Debug)]
struct Clause {
    applies: Applies,
    parse: Vec<ParseField>,
    act: Act,
    hit_next: bool,
}

#[derive(Debug)]
enum Applies {
    Always,
    If(Selector),
    AfterAny,
    AfterNone,
}

#[derive(Debug)]
enum Act {
    Nothing,
    Build(List),
    Overlay(List),
    Replace(Replace),
    Push(List, Box<Group>),
}

#[derive(Debug)]
struct Group {
    begin: Option<Selector>,
    key: Option<Range<usize>>,
    end: Option<Selector>,
    records: Option<u64>,
}

/// What a [`Rebuilder`] remembers from one batch to the next.
#[derive(Debug, Default)]
pub struct RebuildState(Vec<ClauseState>);

#[derive(Debug, Default)]
struct ClauseState {
    memory: Vec<Memory>,
    is_open: bool,
    /// The number of the group, and of the record in it.
    numbers: [u64; 2],
    key: Option<Vec<u8>>,
    first: Vec<u8>,
}

#[derive(Debug)]
pub struct Rebuilt {
    pub records: ArrayRef,
    /// The input row of each record, if `/` made them more.
    pub origins: Option<Vec<u32>>,
}

/// How far a working record has come.
#[derive(Clone, Copy, Default)]
struct Progress {
    origin: usize,
    is_done: bool,
    was_hit: bool,
    was_hit_since_any: bool,
}

impl Rebuilder {
    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn stretches(&self) -> &[Stretch] {
        &self.stretches
    }

    pub fn run(&self, records: &Records, state: &mut RebuildState) -> Result<Rebuilt, Fault> {
        for clause in &self.clauses[state.0.len()..] {
            let memory = if let Act::Build(list) | Act::Overlay(list) | Act::Push(list, _) = &clause.act {
                list.memory()
            } else {
                Vec::new()
            };
            state.0.push(ClauseState { memory, ..ClauseState::default() });
        }
        if let [Clause { applies: Applies::Always, act: Act::Build(list), parse, .. }] = &self.clauses[..]
            && parse.is_empty()
            && !self.input.variable
            && list.needed <= self.input.length
            && (list.lines.len(), list.width(), list.has_varying_item()) == (1, self.shape.length, false)
        {
            return Ok(Rebuilt {
                records: self.by_columns(list, records, &mut state.0[0].memory)?,
                origins: None,
            });
        }
        let mut progress: Vec<Progress> =
            (0..records.len()).map(|origin| Progress { origin, ..Progress::default() }).collect();
        let mut parsed = vec![self.blank; records.len() * self.parsed_length];
        let mut working: Option<VariableRecords> = None;
        for (clause, state) in self.clauses.iter().zip(&mut state.0) {
            let current = working.as_ref().map_or(*records, VariableRecords::records);
            working = Some(self.pass(clause, state, &current, &mut progress, &mut parsed)?);
        }
        let origins =
            (progress.len() > records.len()).then(|| progress.iter().map(|row| row.origin as u32).collect());
        let working = working.unwrap_or_else(|| VariableRecords::with_capacity(0, 0));
        Ok(Rebuilt { records: working.fitted(self.shape, self.blank)?, origins })
    }

    fn by_columns(&self, list: &List, records: &Records, memory: &mut [Memory]) -> Result<ArrayRef, Fault> {
        let (mut built, mut faults) =
            (FixedRecords::new(records.len(), self.shape.length, self.blank), Vec::new());
        for (entry, memory) in list.entries.iter().zip(memory) {
            if let Op::Copy(slot) = entry.op {
                built.copy(records, slot.offset, slot.length, entry.at);
                continue;
            }
            faults.extend(built.rows_mut().zip(records.iter()).enumerate().find_map(
                |(row, (out, record))| {
                    let written = entry.op.write(
                        &Row { record, ..Row::default() },
                        memory,
                        &mut out[entry.at..][..entry.length],
                    );
                    written.err().map(|problem| problem.at(row))
                },
            ));
        }
        faults.into_iter().min_by_key(|fault| fault.row).map_or_else(|| Ok(built.finish()?), Err)
    }

    fn pass(
        &self,
        clause: &Clause,
        state: &mut ClauseState,
        records: &Records,
        progress: &mut Vec<Progress>,
        parsed: &mut [u8],
    ) -> Result<VariableRecords, Fault> {
        let test = |selector: Option<&Selector>| selector.map(|selector| selector.select(records).keep);
        let holds = test(if let Applies::If(selector) = &clause.applies { Some(selector) } else { None });
        let edges = if let Act::Push(_, group) = &clause.act {
            [test(group.begin.as_ref()), test(group.end.as_ref())]
        } else {
            [None, None]
        };
        let is_set = |bits: &Option<BooleanBuffer>, row| bits.as_ref().is_some_and(|bits| bits.value(row));
        let mut made = VariableRecords::with_capacity(records.len(), records.iter().map(<[u8]>::len).sum());
        let (mut out, mut room) = (Vec::new(), Vec::new());
        for (index, mut row) in std::mem::take(progress).into_iter().enumerate() {
            let record = records.get(index);
            let applies = row.meets(clause, is_set(&holds, index));
            let mut emit = |bytes: &[u8]| {
                made.push(bytes, self.shape.variable);
                progress.push(row);
            };
            if !applies {
                emit(record);
                continue;
            }
            let parsed = &mut parsed[row.origin * self.parsed_length..][..self.parsed_length];
            search::parse(&clause.parse, record, self.input.data_start(), parsed);
            let fields = Row { parsed, ..Row::default() };
            let result = match &clause.act {
                Act::Nothing => {
                    emit(record);
                    Ok(())
                }
                Act::Build(list) if self.fill.is_none() && record.len() < list.needed => {
                    Err(Problem::Short { length: record.len(), needed: list.needed })
                }
                Act::Build(list) => {
                    let fields = Row {
                        record: list.padded(record, self.fill.unwrap_or(self.blank), &mut room),
                        ..fields
                    };
                    list.lines.iter().try_for_each(|line| {
                        list.build(line, &fields, record, &mut state.memory, &mut out).map(|()| emit(&out))
                    })
                }
                Act::Overlay(list) => {
                    record.clone_into(&mut out);
                    list.overlay(&mut out, &fields, &mut state.memory, &mut room).map(|()| emit(&out))
                }
                Act::Replace(replace) => replace.apply(record, &mut room, &mut out).map(|()| emit(&out)),
                Act::Push(list, group) => {
                    record.clone_into(&mut out);
                    let is_member = state.enter(
                        group,
                        record,
                        edges.each_ref().map(|edge| is_set(edge, index)),
                        list.needed,
                        self.blank,
                    );
                    let fields = Row { record: &state.first, numbers: state.numbers, ..fields };
                    let pushed = if is_member {
                        list.overlay(&mut out, &fields, &mut state.memory, &mut room)
                    } else {
                        Ok(())
                    };
                    pushed.map(|()| emit(&out))
                }
            };
            result.map_err(|problem| problem.at(row.origin))?;
        }
        Ok(made)
    }
}

impl Progress {
    /// Whether the clause applies. `holds` is the result of its condition.
    fn meets(&mut self, clause: &Clause, holds: bool) -> bool {
        let applies = match clause.applies {
            Applies::Always => return true,
            Applies::AfterNone => return !self.was_hit,
            Applies::AfterAny => std::mem::take(&mut self.was_hit_since_any) && !self.is_done,
            Applies::If(_) => holds && !self.is_done,
        };
        self.was_hit |= applies;
        self.was_hit_since_any |= applies && holds;
        self.is_done |= applies && !clause.hit_next;
        applies
    }
}

impl ClauseState {
    /// Whether the record is in a group. `needed` is how much of the group's first record PUSH reads.
    fn enter(
        &mut self,
        group: &Group,
        record: &[u8],
        [begins, ends]: [bool; 2],
        needed: usize,
        blank: u8,
    ) -> bool {
        let bytes = |range: Range<usize>| range.map(|at| record.get(at).copied().unwrap_or(blank));
        let is_new_key = group.key.clone().is_some_and(|key| {
            let is_new = self.key.as_ref().is_none_or(|last| !bytes(key.clone()).eq(last.iter().copied()));
            if is_new {
                self.key = Some(bytes(key).collect());
            }
            is_new
        });
        if begins || is_new_key || (!self.is_open && group.begin.is_none() && group.key.is_none()) {
            (self.is_open, self.numbers) = (true, [self.numbers[0] + 1, 0]);
            self.first.clear();
            self.first.extend(bytes(0..needed));
        }
        let is_member = self.is_open;
        self.numbers[1] += 1;
        self.is_open &= !ends && Some(self.numbers[1]) != group.records;
        is_member
    }
}
