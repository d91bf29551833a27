//! Finds, record by record, the values whose place or number depends on the record.

use std::collections::HashMap;
use std::ops::Range;

use arrow_buffer::NullBuffer;

use super::cells::{Cell, Report, all_bytes, record_range};
use crate::layout::tree::{Leaf, Node, NodeKind, Table, Tree, Visitor};
use crate::scalar::Scalar;
use crate::{BadValue, Column, DecodeOptions, LayoutError, Problem, Varying};

/// What a batch holds of one leaf or table, in order.
#[derive(Clone, Default)]
pub(super) struct Found {
    pub cells: Vec<Cell>,
    /// For a table: the row and length of each list, which is `None` for a null one.
    pub lists: Vec<(usize, Option<usize>)>,
}

/// A walk over just the parts of a layout that some columns need.
#[derive(Clone, Debug)]
pub(crate) struct Locator {
    root: Node,
    /// By id: the entry in the results, for what is wanted.
    entries: Vec<Option<usize>>,
    entry_count: usize,
    /// By id: the fields that sizes are read from.
    sizers: HashMap<usize, Scalar>,
    moved: isize,
}

impl Locator {
    /// The columns come from `tree`, and have moved equally far. With `whole`, the walk measures the record.
    pub fn new(
        tree: &Tree,
        columns: &[&Column],
        whole: bool,
        options: &DecodeOptions,
    ) -> Result<Self, LayoutError> {
        let mut needed = vec![false; tree.id_count];
        columns.iter().for_each(|column| column.member.shape.mark(&mut needed));
        let mut entry_count = 0;
        let number = |&wanted: &bool| {
            entry_count += usize::from(wanted);
            wanted.then(|| entry_count - 1)
        };
        let entries = needed.iter().map(number).collect();
        let root = tree.root.pruned(&mut needed, whole).unwrap_or_else(Node::nothing);
        let mut leaves = Vec::new();
        root.for_each(&mut |kind| match kind {
            NodeKind::Leaf(leaf) if leaf.field_type.varying == Some(Varying::Unpadded) => {
                leaves.push(leaf.clone())
            }
            NodeKind::List(table, _) | NodeKind::Spread(table, _) => leaves.extend(table.counter.clone()),
            _ => {}
        });
        let sizers =
            leaves.iter().map(|leaf| Ok((leaf.id, Scalar::new(leaf, options.code_page, options.overpunch)?)));
        let moved = columns.first().map_or(0, |column| column.moved());
        Ok(Self { root, entries, entry_count, sizers: sizers.collect::<Result<_, _>>()?, moved })
    }

    pub(super) fn entry(&self, id: usize) -> usize {
        self.entries[id].unwrap_or_default()
    }

    pub(super) fn locate(
        &self,
        present: Option<&NullBuffer>,
        report: &mut Report,
    ) -> Result<Vec<Found>, BadValue> {
        let mut walk = Walk::new(self, report);
        for row in 0..walk.report.records.len() {
            if present.is_none_or(|present| present.is_valid(row)) {
                walk.record(row)?;
            }
        }
        Ok(walk.found)
    }

    /// How many bytes shorter than declared the record at the start of `bytes` is. `None` if `bytes` ends
    /// before that is known.
    pub fn shortfall(&self, bytes: &[u8]) -> Result<Option<usize>, BadValue> {
        let records = crate::Records::Fixed { data: bytes, length: bytes.len() };
        let mut report = Report { records, start: 0, invalid: crate::Invalid::Error, nulled: Vec::new() };
        Walk::new(self, &mut report).record(0)
    }
}

pub(super) struct Walk<'a, 'r> {
    locator: &'a Locator,
    report: &'a mut Report<'r>,
    pub found: Vec<Found>,
    /// By id: where each leaf was last met.
    latest: Vec<Cell>,
    row: usize,
    record: Range<usize>,
}

impl<'a, 'r> Walk<'a, 'r> {
    pub fn new(locator: &'a Locator, report: &'a mut Report<'r>) -> Self {
        let found = vec![Found::default(); locator.entry_count];
        Self {
            locator,
            report,
            found,
            latest: vec![Cell::absent(0); locator.entries.len()],
            row: 0,
            record: 0..0,
        }
    }

    pub fn record(&mut self, row: usize) -> Result<Option<usize>, BadValue> {
        (self.row, self.record) = (row, record_range(&self.report.records, row));
        let locator = self.locator;
        locator.root.walk(Some(self.report.start as isize + locator.moved), self)
    }

    fn bytes(&self, cell: Cell) -> &'r [u8] {
        &all_bytes(&self.report.records)[cell.start..][..cell.length]
    }

    /// A size that cannot be read stops every column behind it, and is counted only by its own.
    fn bad_size(
        &mut self,
        leaf: &Leaf,
        cell: Cell,
        problem: Problem,
        counted: bool,
    ) -> Result<Option<usize>, BadValue> {
        if counted || self.report.invalid == crate::Invalid::Error {
            self.report.bad(leaf, cell, problem)?;
        }
        Ok(None)
    }

    fn count(&mut self, table: &Table, counter: &Leaf) -> Result<Option<usize>, BadValue> {
        let cell = self.latest[counter.id];
        let Some(scalar) =
            self.locator.sizers.get(&counter.id).filter(|_| cell.length == counter.field_type.length())
        else {
            return Ok(None);
        };
        let count = scalar
            .number(self.bytes(cell))
            .ok()
            .flatten()
            .and_then(|count| usize::try_from(count.to_i128()?).ok());
        match count.filter(|count| (table.min..=table.max).contains(count)) {
            None if !table.overlaid => {
                let problem =
                    Problem::Count { table: table.source_name.clone(), min: table.min, max: table.max };
                self.bad_size(counter, cell, problem, self.locator.entries[table.id].is_some())
            }
            count => Ok(count),
        }
    }
}

impl Visitor for Walk<'_, '_> {
    type Error = BadValue;

    #[inline]
    fn leaf(&mut self, leaf: &Leaf, position: Option<usize>) -> Result<Option<usize>, BadValue> {
        let field_type = &leaf.field_type;
        let cell =
            Cell::within(self.record.clone(), position.unwrap_or(usize::MAX), field_type.length(), self.row);
        self.latest[leaf.id] = cell;
        if let Some(entry) = self.locator.entries[leaf.id] {
            self.found[entry].cells.push(cell);
        }
        if field_type.varying != Some(Varying::Unpadded) {
            return Ok(Some(0));
        }
        let prefix = self.bytes(cell).get(..field_type.prefix_length()).and_then(<[u8]>::last_chunk);
        match prefix
            .zip(self.locator.sizers.get(&leaf.id))
            .map(|(&prefix, scalar)| scalar.varying_length(prefix))
        {
            Some(Ok(length)) => Ok(Some(field_type.storage.length() - length)),
            Some(Err(problem)) => self.bad_size(leaf, cell, problem, false),
            None => Ok(None),
        }
    }

    fn table(&mut self, table: &Table, position: Option<usize>) -> Result<Option<usize>, BadValue> {
        let count = match &table.counter {
            Some(counter) => self.count(table, counter)?,
            None => Some(table.max),
        };
        let Some(entry) = self.locator.entries[table.id] else { return Ok(count) };
        let in_record =
            |count: &usize| position.is_some_and(|position| *count == 0 || position < self.record.len());
        let count = count.filter(in_record);
        self.found[entry].lists.push((self.row, count));
        Ok(count)
    }
}
