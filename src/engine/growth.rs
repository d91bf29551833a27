//! Sizes batches by what the next step makes of them.

use std::ops::Range;

use arrow::array::RecordBatch;
pub(crate) use ironjoin_edit::Growth;
use ironjoin_record::Records;

use super::{Pool, Task, Work};

/// A batch, with whatever travels beside it.
pub(crate) trait HasRows: Send + 'static {
    fn rows(&self) -> &RecordBatch;

    /// It is asked for consecutive stretches, from the first row on.
    fn piece(&mut self, rows: Range<usize>) -> Self;
}

impl HasRows for RecordBatch {
    fn rows(&self) -> &RecordBatch {
        self
    }

    fn piece(&mut self, rows: Range<usize>) -> Self {
        self.slice(rows.start, rows.len())
    }
}

/// The bytes of a batch's own rows, though it may be a slice of a larger one.
pub(crate) fn bytes_of(batch: &RecordBatch) -> usize {
    batch.columns().iter().flat_map(|column| column.to_data().get_slice_memory_size()).sum()
}

fn first_column(batch: &RecordBatch) -> Option<Records<'_>> {
    Records::of(batch.columns().first()?.as_ref())
}

/// The bound for a batch whose records, if it has any, are its first column.
fn made_of(batch: &RecordBatch, growth: Growth) -> usize {
    match first_column(batch) {
        Some(records) => growth.of(&records),
        None => growth.most_per_row().saturating_mul(batch.num_rows()),
    }
}

fn pieces<T: HasRows>(mut whole: T, growth: Growth, bytes: usize) -> impl Iterator<Item = T> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let left = Some(whole.rows().num_rows() - start).filter(|&left| left > 0)?;
        let count = match first_column(whole.rows()) {
            Some(records) => growth.rows_within(&records.slice(start, left), bytes),
            None => (bytes / growth.most_per_row().max(1)).clamp(1, left),
        };
        start += count;
        Some(whole.piece(start - count..start))
    })
}

impl<T: HasRows> Work<T> {
    /// Prepares for a step that makes more of a batch than it is given. A task's batches go on whole, and on
    /// its own thread, until the step would add more than a task may. The rest become tasks of small pieces.
    pub fn in_pieces(self, growth: Growth, pool: &Pool) -> Self {
        let piece_bytes = pool.piece_bytes();
        self.flat_map_with(pool.task_bytes(), move |whole, room| {
            let added = made_of(whole.rows(), growth).saturating_sub(bytes_of(whole.rows()));
            if let Some(left) = room.checked_sub(added) {
                *room = left;
                return Ok(Task::of(|| Ok(whole)));
            }
            // Whatever follows is put off too, one task for each batch.
            *room = piece_bytes;
            let tasks = pieces(whole, growth, piece_bytes).map(|piece| Task::of(|| Ok(piece)));
            Ok(Task::new(|_| Ok(Some(Work::from_tasks(tasks)))))
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{ArrayRef, AsArray, UInt32Array};
    use arrow::datatypes::UInt32Type;
    use futures::TryStreamExt;
    use futures::executor::block_on;

    use super::*;
    use crate::error::Result;

    /// The batches that come of one task with ten batches of 100 numbers.
    fn cut(row_bytes: usize) -> Result<Vec<Vec<u32>>> {
        let pool = Pool::new(2)?.with_task_bytes(10_000);
        let task = Task::new(|emit| {
            for first in (0..1000).step_by(100) {
                let numbers: ArrayRef = Arc::new(UInt32Array::from_iter_values(first..first + 100));
                emit(RecordBatch::try_from_iter([("n", numbers)])?)?;
            }
            Ok(None)
        });
        let work = Work::from_tasks(std::iter::once(task)).in_pieces(Growth::per_row(row_bytes), &pool);
        let numbers = work.map(|batch| Ok(batch.column(0).as_primitive::<UInt32Type>().values().to_vec()));
        block_on(numbers.run(&pool).try_collect())
    }

    #[test]
    fn only_batches_that_grow_much_are_cut_and_their_order_stays() -> Result<()> {
        for (row_bytes, most_rows) in [(4, 100), (14, 100), (1000, 10), (32_000, 1)] {
            let batches = cut(row_bytes)?;
            assert!(batches.concat().into_iter().eq(0..1000));
            assert!(batches.iter().all(|batch| batch.len() == most_rows), "{row_bytes}");
        }
        Ok(())
    }
}
