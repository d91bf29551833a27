//! The OUTFIL statements of a step, as stages of its route.

use std::sync::Arc;

use arrow::array::{RecordBatch, UInt32Array};
use arrow::buffer::BooleanBuffer;
use arrow::compute::take_record_batch;
use ironjoin_edit::{LimitState, Outfil, OutfilState, records_of};
use ironjoin_syntax::control::{self as syntax, Split};

use super::flow::Stream;
use crate::error::{Error, Result};
use crate::operators::filtered;
use crate::route::{Bundle, Route};

/// The most that REPEAT may make of one batch.
const MOST_REPEATED_BYTES: u64 = 1 << 30;

pub(super) struct Branch {
    pub outfil: Outfil,
    pub statement: syntax::Outfil,
    pub made: Stream,
    /// The index of each of its outputs.
    pub outputs: Vec<usize>,
}

#[derive(Default)]
struct Written {
    state: OutfilState,
    records: u64,
}

/// `input` describes the records that every OUTFIL is offered.
pub(super) fn add_stages(route: &mut Route, branches: Vec<Branch>, input: Stream) {
    let (branches, input): (Arc<[Branch]>, _) = (branches.into(), Arc::new(input));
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
                .map_err(|fault| stream.error(&branch.name(), &fault, &bundle.records))
        };
        bundle.selected = all.iter().map(select).collect::<Result<_>>()?;
        Ok(())
    });
    let all = branches.clone();
    route.add(branches.iter().any(|branch| branch.outfil.is_limited()), move |bundle, states| {
        settle(&all, bundle, states)
    });
    // Those that run on every core come first, so that they stay in the plan's tasks.
    for in_order in [false, true] {
        for (index, branch) in
            branches.iter().enumerate().filter(|(_, branch)| branch.is_sequential() == in_order)
        {
            let filter =
                branch.statement.filter.as_ref().map(|filter| format!(" {filter},")).unwrap_or_default();
            route.steps.push(format!(
                "{}:{filter} {}{}",
                branch.name(),
                branch.made.shape,
                if in_order { ", in order" } else { "" }
            ));
            let (all, stream) = (branches.clone(), input.clone());
            route.add(in_order, move |bundle, written| all[index].write(bundle, index, &stream, written));
        }
    }
}

/// ACCEPT and IFTRAIL, and then SAVE, which takes what the others have left.
fn settle(branches: &[Branch], bundle: &mut Bundle, states: &mut Vec<LimitState>) -> Result<()> {
    states.resize_with(branches.len(), LimitState::default);
    let records = records_of(bundle.records.column(0))?;
    let mut left = BooleanBuffer::new_set(records.len());
    for saves in [false, true] {
        for (index, branch) in
            branches.iter().enumerate().filter(|(_, branch)| branch.statement.save == saves)
        {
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
    fn name(&self) -> String {
        format!("OUTFIL {}", self.statement.names.join(","))
    }

    fn is_sequential(&self) -> bool {
        self.outfil.is_sequential() || self.statement.split.is_some()
    }

    fn repeated(&self, batch: RecordBatch, length: usize) -> Result<RecordBatch> {
        let Some(times) = self.statement.repeat else { return Ok(batch) };
        if times.saturating_mul((batch.num_rows() * length.max(self.made.shape.length)) as u64)
            > MOST_REPEATED_BYTES
        {
            return Err(Error::data(format!(
                "{}: REPEAT={times} makes over 1 GiB of one batch of records",
                self.name()
            ))
            .help("repeat fewer records, or fewer times"));
        }
        let rows = (0..batch.num_rows() as u32).flat_map(|row| std::iter::repeat_n(row, times as usize));
        Ok(take_record_batch(&batch, &UInt32Array::from_iter_values(rows))?)
    }

    fn write(&self, bundle: &mut Bundle, index: usize, input: &Stream, written: &mut Written) -> Result<()> {
        let taken = filtered(&bundle.records, &bundle.selected[index])?;
        let longest = if self.statement.repeat.is_some() {
            records_of(taken.column(0))?.iter().map(<[u8]>::len).max()
        } else {
            None
        };
        let taken = self.repeated(taken, longest.unwrap_or(0))?;
        let records = self.outfil.write(taken.column(0), bundle.is_last, &mut written.state);
        let made =
            self.made.batch(records.map_err(|fault| input.error(&self.name(), &fault, &taken))?, &taken)?;
        let count = self.outputs.len() as u64;
        for (&output, turn) in self.outputs.iter().zip(0..) {
            let Some(Split { by, rotates }) = self.statement.split else {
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
