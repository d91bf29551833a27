//! The OUTFIL statements of a step, as stages of its route.

use std::sync::Arc;

use arrow::array::{RecordBatch, UInt32Array};
use arrow::buffer::BooleanBuffer;
use arrow::compute::take_record_batch;
use ironjoin_edit::{Growth, LimitState, Outfil, OutfilState, records_of};
use ironjoin_syntax::control::{self as syntax, Split};

use super::flow::Stream;
use crate::engine::bytes_of;
use crate::error::Result;
use crate::operators::filtered;
use crate::route::{Bundle, Finisher, Route};

pub(super) struct Branch {
    outfil: Outfil,
    name: String,
    /// For `--explain`.
    filter: String,
    saves: bool,
    repeat: u64,
    split: Option<Split>,
    growth: Growth,
    made: Stream,
    /// The index of each of its outputs.
    outputs: Vec<usize>,
}

#[derive(Default)]
struct Written {
    state: OutfilState,
    records: u64,
}

/// The records of a bundle that an OUTFIL takes, and how far they have been written.
struct Taken {
    records: RecordBatch,
    row: usize,
    /// Of the record at `row`.
    copies_made: u64,
}

struct Branches {
    all: Arc<[Branch]>,
    input: Arc<Stream>,
    /// By branch, for those that are written in turn.
    written: Vec<Written>,
    /// That of the bundle's first unwritten branch.
    taken: Option<Taken>,
}

/// `input` describes the records that every OUTFIL is offered.
pub(super) fn add_stages(route: &mut Route, branches: Vec<Branch>, input: Stream) {
    let (branches, input): (Arc<[Branch]>, _) = (branches.into(), Arc::new(input));
    // Each OUTFIL has a bit for each record.
    route.prepare_for(Growth::per_row(branches.len() / 8));
    if branches.iter().any(|branch| branch.outfil.is_ranged()) {
        route.add(true, |bundle, count: &mut u64| {
            bundle.before = *count;
            *count += bundle.records.num_rows() as u64;
            Ok(())
        });
    }
    let (all, stream) = (branches.clone(), input.clone());
    route.add(false, move |bundle, (): &mut ()| {
        let records = records_of(bundle.records.column(0))?;
        let select = |branch: &Branch| {
            branch
                .outfil
                .select(&records, bundle.before)
                .map_err(|fault| stream.error(&branch.name, &fault, &bundle.records))
        };
        bundle.selected = all.iter().map(select).collect::<Result<_>>()?;
        Ok(())
    });
    let all = branches.clone();
    route.add(branches.iter().any(|branch| branch.outfil.is_limited()), move |bundle, states| {
        settle(&all, bundle, states)
    });
    for branch in branches.iter() {
        let order = if branch.is_sequential() { ", in order" } else { "" };
        route.steps.push(format!("{}:{} {}{order}", branch.name, branch.filter, branch.made.shape));
    }
    let (all, stream) = (branches.clone(), input.clone());
    route.add_within_room(move |bundle, room| write_at_once(&all, bundle, &stream, room));
    let written = branches.iter().map(|_| Written::default()).collect();
    route.finish_with(Branches { all: branches, input, written, taken: None });
}

/// Writes, in the plan's own tasks, the OUTFILs that remember nothing and fit in `room`.
fn write_at_once(branches: &[Branch], bundle: &mut Bundle, input: &Stream, room: &mut usize) -> Result<()> {
    // The outputs take the place of the records, so twice as much is no growth worth the name.
    *room += 2 * bytes_of(&bundle.records);
    for (index, branch) in branches.iter().enumerate() {
        if bundle.selected[index].count_set_bits() == 0 && !bundle.is_last {
            continue;
        }
        if branch.is_sequential() || *room == 0 {
            bundle.unwritten.push_back(index);
            continue;
        }
        let mut taken = Taken::new(bundle, index)?;
        let bytes = branch.growth.times(branch.repeat as usize).of(&records_of(taken.records.column(0))?);
        if bytes > *room {
            *room = 0;
            bundle.unwritten.push_back(index);
            continue;
        }
        *room -= bytes;
        while !taken.is_done() {
            branch.write(&taken.next(branch, usize::MAX)?, bundle, input, &mut Written::default())?;
        }
    }
    Ok(())
}

impl Finisher for Branches {
    fn write_some(&mut self, bundle: &mut Bundle, bytes: usize) -> Result<()> {
        let Some(&index) = bundle.unwritten.front() else { return Ok(()) };
        let branch = &self.all[index];
        let mut taken = self.taken.take().map_or_else(|| Taken::new(bundle, index), Ok)?;
        branch.write(&taken.next(branch, bytes)?, bundle, &self.input, &mut self.written[index])?;
        if taken.is_done() {
            bundle.unwritten.pop_front();
        } else {
            self.taken = Some(taken);
        }
        Ok(())
    }
}

impl Taken {
    fn new(bundle: &Bundle, branch: usize) -> Result<Self> {
        Ok(Self { records: filtered(&bundle.records, &bundle.selected[branch])?, row: 0, copies_made: 0 })
    }

    fn is_done(&self) -> bool {
        self.row == self.records.num_rows()
    }

    /// The next records, with their copies, that make about `bytes`.
    fn next(&mut self, branch: &Branch, bytes: usize) -> Result<RecordBatch> {
        let left = self.records.slice(self.row, self.records.num_rows() - self.row);
        let records = records_of(left.column(0))?;
        let of_all_copies = branch.growth.times(branch.repeat as usize);
        let mut rows = of_all_copies.rows_within(&records, bytes);
        if branch.repeat == 1 || rows == 0 {
            self.row += rows;
            return Ok(left.slice(0, rows));
        }
        let fitting = (bytes / branch.growth.of(&records.slice(0, 1)).max(1)).max(1) as u64;
        let copies = fitting.min(branch.repeat - self.copies_made);
        if copies < branch.repeat {
            rows = 1;
        }
        self.copies_made = (self.copies_made + copies) % branch.repeat;
        if self.copies_made == 0 {
            self.row += rows;
        }
        let repeated = (0..rows as u32).flat_map(|row| std::iter::repeat_n(row, copies as usize));
        Ok(take_record_batch(&left, &UInt32Array::from_iter_values(repeated))?)
    }
}

/// ACCEPT and IFTRAIL, and then SAVE, which takes what the others have left.
fn settle(branches: &[Branch], bundle: &mut Bundle, states: &mut Vec<LimitState>) -> Result<()> {
    states.resize_with(branches.len(), LimitState::default);
    let records = records_of(bundle.records.column(0))?;
    let mut left = BooleanBuffer::new_set(records.len());
    for saves in [false, true] {
        for (index, branch) in branches.iter().enumerate().filter(|(_, branch)| branch.saves == saves) {
            let selected = &mut bundle.selected[index];
            if saves {
                *selected = &*selected & &left;
            }
            if branch.outfil.is_limited() {
                *selected = branch.outfil.limit(&records, selected, &mut states[index]);
            }
            if !saves {
                left = &left & &!&*selected;
            }
        }
    }
    Ok(())
}

impl Branch {
    pub fn new(outfil: Outfil, statement: &syntax::Outfil, made: Stream, outputs: Vec<usize>) -> Self {
        // Beside each record lie its places, and its number among the copies.
        const BESIDE: usize = 24;
        Self {
            name: format!("OUTFIL {}", statement.names.join(",")),
            filter: statement.filter.as_ref().map(|filter| format!(" {filter},")).unwrap_or_default(),
            saves: statement.save,
            repeat: statement.repeat.unwrap_or(1),
            split: statement.split,
            growth: outfil.growth().plus(if statement.repeat.is_some() { BESIDE } else { 0 }),
            outfil,
            made,
            outputs,
        }
    }

    fn is_sequential(&self) -> bool {
        self.outfil.is_sequential() || self.split.is_some()
    }

    fn write(
        &self,
        taken: &RecordBatch,
        bundle: &mut Bundle,
        input: &Stream,
        written: &mut Written,
    ) -> Result<()> {
        let records = self.outfil.write(taken.column(0), bundle.is_last, &mut written.state);
        let made =
            self.made.batch(records.map_err(|fault| input.error(&self.name, &fault, taken))?, taken)?;
        let count = self.outputs.len() as u64;
        for (&output, turn) in self.outputs.iter().zip(0..) {
            let Some(Split { by, rotates }) = self.split else {
                bundle.made.push((output, made.clone()));
                continue;
            };
            let owner = |row: usize| (written.records + row as u64) / by;
            let is_ours = |row| turn == if rotates { owner(row) % count } else { owner(row).min(count - 1) };
            bundle
                .made
                .push((output, filtered(&made, &BooleanBuffer::collect_bool(made.num_rows(), is_ours))?));
        }
        written.records += made.num_rows() as u64;
        Ok(())
    }
}
