//! One side of a merge: rows whose order is known, but which have not been moved into it.
//!
//! Only the keys are brought together. The other columns stay in their runs, and are moved once, into
//! the result.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, UInt32Array};
use arrow_buffer::{BooleanBuffer, NullBuffer};

use crate::copy::Place;
use crate::gather::{self, Pieces};
use crate::keys::Word;
use crate::order::sorted_order;
use crate::rows::Batches;
use crate::{Error, Keys, Rows};

/// In place of a position, for a row of the result that this side has no part in.
pub(crate) const ABSENT: u32 = u32::MAX;

#[derive(Debug)]
enum Column {
    Together(ArrayRef),
    InRuns(Arc<Pieces>),
}

#[derive(Debug)]
pub(crate) struct Sorted {
    keys: Keys,
    /// By position: the first word of the key, which settles most comparisons. Rows in order have none.
    pub heads: Vec<u64>,
    /// By position, the row. With none, the rows are in order.
    order: Option<Vec<u32>>,
    /// By row, where it is in the runs.
    places: Vec<Place>,
    columns: Vec<Column>,
}

impl Sorted {
    /// Each stretch is the number of a run, and rows of it.
    pub fn of_runs(runs: &Batches, stretches: &[(usize, Range<usize>)]) -> Result<Self, Error> {
        let (keys, columns) = runs.0.split_first().ok_or(Error::Mismatch)?;
        let keys = Rows::from_columns(&[keys.concat(stretches)?])?.into_parts().0;
        let (view, order) = (keys.whole(), sorted_order(keys.whole()));
        let mut places = Vec::with_capacity(keys.len());
        for (run, rows) in stretches {
            places.extend((rows.start as u32..rows.end as u32).map(|row| (*run as u32, row)));
        }
        let column = |pieces: &Arc<Pieces>| match pieces.is_plain() && !places.is_empty() {
            true => Ok(Column::InRuns(pieces.clone())),
            false => pieces.concat(stretches).map(Column::Together),
        };
        let columns = columns.iter().map(column).collect::<Result<_, _>>()?;
        let heads = order.iter().map(|&row| view.word(row as usize, 0)).collect();
        Ok(Self { keys, heads, order: Some(order), places, columns })
    }

    pub fn as_given(rows: Rows) -> Self {
        let (keys, columns) = rows.into_parts();
        let columns = columns.into_iter().map(Column::Together).collect();
        Self { keys, heads: Vec::new(), order: None, places: Vec::new(), columns }
    }

    /// The first `words` words of the key at a position.
    pub fn key(&self, position: usize, words: usize) -> &[Word] {
        self.keys.leading(words).get(self.order.as_ref().map_or(position, |order| order[position] as usize))
    }

    /// For rows with heads, gives the matched words that follow the first, by position.
    #[inline]
    pub fn rests<'a>(&'a self, words: usize) -> impl Fn(usize) -> &'a [Word] {
        let (keys, order) = (self.keys.leading(words), self.order.as_deref().unwrap_or_default());
        move |position| &keys.get(order[position] as usize)[1..]
    }

    /// The average, but with no less than the longest string of bytes at any of these positions.
    pub fn row_bytes(&self, positions: impl Iterator<Item = u32> + Clone) -> usize {
        let row =
            |position: u32| self.order.as_ref().map_or(position, |order| order[position as usize]) as usize;
        let longest = |column: &ArrayRef| {
            let strings = column.as_binary_opt::<i64>()?;
            positions.clone().map(|position| strings.value_length(row(position)) as usize).max()
        };
        let width = |column: &Column| match column {
            Column::Together(column) => {
                (gather::size_of(column) / column.len().max(1)).max(longest(column).unwrap_or(0))
            }
            Column::InRuns(pieces) => pieces.width(),
        };
        self.columns.iter().map(width).sum()
    }

    /// The columns at these positions.
    pub fn take(&self, mut rows: Vec<u32>, may_be_absent: bool) -> Result<Vec<ArrayRef>, Error> {
        let present = may_be_absent.then(|| BooleanBuffer::collect_bool(rows.len(), |at| rows[at] != ABSENT));
        match &self.order {
            Some(order) => {
                rows.iter_mut().for_each(|row| *row = order.get(*row as usize).copied().unwrap_or(0))
            }
            None => rows.iter_mut().for_each(|row| *row = if *row == ABSENT { 0 } else { *row }),
        }
        let in_runs = if self.places.is_empty() { &[] } else { &rows[..] };
        let places: Vec<Place> = in_runs.iter().map(|&row| self.places[row as usize]).collect();
        let nulls = present.map(NullBuffer::new).filter(|nulls| nulls.null_count() > 0);
        let rows = UInt32Array::new(rows.into(), nulls.clone());
        let take = |column: &Column| match column {
            Column::Together(column) => gather::take(column, &rows, None),
            Column::InRuns(pieces) => pieces.take(&places, nulls.as_ref()),
        };
        self.columns.iter().map(take).collect()
    }
}
