//! Merges sorted runs on disk, holding about one block of each.
//!
//! Blocks are read in the order of their first keys. All rows below the first key of the next block are
//! then in memory, and form a window that can be sorted on its own. Among equal keys an earlier run
//! counts as lower, so the merge is stable, and even a key larger than memory passes in small windows.

use crate::keys::compare;
use crate::{Block, Rows, Run};

/// A block, and the number of the run that it is part of.
#[derive(Clone, Debug)]
pub struct RunBlock {
    pub run: usize,
    pub block: Block,
}

#[derive(Debug)]
pub struct RunMerge {
    /// For each run, the rows that have been read and not yet given.
    waiting: Vec<Vec<Rows>>,
    bytes_added: usize,
    window_bytes: usize,
}

impl RunMerge {
    /// `runs` are in input order. Also gives their blocks, in the order in which to read and add them.
    pub fn new(runs: Vec<Vec<Block>>, window_bytes: usize) -> (Self, Vec<RunBlock>) {
        let merge = Self { waiting: vec![Vec::new(); runs.len()], bytes_added: 0, window_bytes };
        let numbered = runs.into_iter().enumerate();
        let mut blocks: Vec<_> = numbered
            .flat_map(|(run, blocks)| blocks.into_iter().map(move |block| RunBlock { run, block }))
            .collect();
        blocks.sort_by(|a, b| a.block.first_key.cmp(&b.block.first_key));
        (merge, blocks)
    }

    /// Takes the rows of the next block. Gives the window below it, once enough has been read.
    pub fn add(&mut self, run: usize, rows: Rows) -> Option<Vec<Run>> {
        let window = (self.bytes_added >= self.window_bytes && !rows.is_empty()).then(|| {
            self.bytes_added = 0;
            let frontier = rows.keys().whole().get(0);
            self.take(|other, keys| {
                let is_below = |row: usize| {
                    compare(keys.keys().whole().get(row), frontier).then(other.cmp(&run)).is_le()
                };
                partition_point(keys.len(), is_below)
            })
        });
        self.bytes_added += rows.memory_size();
        self.waiting[run].push(rows);
        window
    }

    /// The last window.
    pub fn finish(&mut self) -> Vec<Run> {
        self.take(|_, rows| rows.len())
    }

    fn take(&mut self, count_of: impl Fn(usize, &Rows) -> usize) -> Vec<Run> {
        let mut window = Vec::new();
        for (run, waiting) in self.waiting.iter_mut().enumerate() {
            waiting.retain_mut(|rows| {
                let count = count_of(run, rows);
                if count > 0 {
                    window.push(Run(rows.slice(0..count)));
                    *rows = rows.slice(count..rows.len());
                }
                !rows.is_empty()
            });
        }
        window
    }
}

fn partition_point(len: usize, is_below: impl Fn(usize) -> bool) -> usize {
    let (mut low, mut high) = (0, len);
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if is_below(middle) { (middle + 1, high) } else { (low, middle) };
    }
    low
}
