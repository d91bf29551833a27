//! Cuts sorted rows into batches that hold whole groups of equal keys, so that whatever works on groups
//! can do so on every core. A key with too many rows for that is reduced here, part by part.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use arrow::buffer::BooleanBuffer;
use arrow::compute::concat_batches;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use futures::{StreamExt, TryStreamExt, stream};
use ironjoin_edit::{KeyState, Reduction, records_of};
use ironjoin_kernel::{Block, SpillFile};

use super::{batch_of, exactly, filtered, keyed_batch, keyed_rows};
use crate::engine::{Operator, Runtime, Spread, Work, bytes_of};
use crate::error::Result;

/// What is done with the records of a key, as [`ironjoin_edit::Reducer`] describes it.
pub(crate) trait Reduce: Send + Sync {
    fn decisive_count(&self) -> u64;

    fn run_part(&self, keyed: &RecordBatch, total: usize, state: &mut KeyState) -> Result<Reduction>;
}

/// The key is the first column, and the record the second. A last column is added, which says whether a
/// row survives. It is null in the batches of whole groups, which are still to be reduced.
pub(crate) struct WholeGroups {
    input: SchemaRef,
    schema: SchemaRef,
    reduce: Arc<dyn Reduce>,
}

/// Some rows of one key.
enum Part {
    Memory(RecordBatch),
    Disk(Block),
}

/// What the rows are cut into.
enum Piece {
    Whole(RecordBatch),
    /// The parts that follow are of another key.
    LargeKey,
    /// With the key's rows so far.
    Part(Part, usize),
}

/// The last key so far.
#[derive(Default)]
struct OpenKey {
    key: Vec<u8>,
    rows: usize,
    /// Those that have not been passed on. The last is in memory.
    parts: Vec<Part>,
    /// Of the parts in memory.
    bytes: usize,
    is_large: bool,
    file: Option<Arc<SpillFile>>,
}

struct Cutter {
    groups: Arc<WholeGroups>,
    runtime: Arc<Runtime>,
    open: OpenKey,
    pieces: Vec<Piece>,
}

impl Cutter {
    /// `None` is the end of the rows.
    fn cut(&mut self, batch: Option<RecordBatch>) -> Result<Vec<Piece>> {
        match batch {
            Some(batch) => self.add(&batch)?,
            None => self.close()?,
        }
        Ok(std::mem::take(&mut self.pieces))
    }

    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let keys = records_of(batch.column(0))?;
        let rows = batch.num_rows();
        let same = keys.iter().take_while(|key| self.open.rows > 0 && *key == self.open.key).count();
        if same > 0 {
            self.extend(batch.slice(0, same))?;
        }
        if same == rows {
            return Ok(());
        }
        self.close()?;
        let key = keys.get(rows - 1);
        let last = (same..rows).rev().take_while(|&row| keys.get(row) == key).last().unwrap_or(same);
        self.pieces.push(Piece::Whole(batch.slice(same, last - same)));
        self.open.key = key.to_vec();
        self.extend(batch.slice(last, rows - last))
    }

    /// The newest part of a large key is held back, since it may prove to be the last.
    fn extend(&mut self, rows: RecordBatch) -> Result<()> {
        let bytes = bytes_of(&rows);
        self.open.rows += rows.num_rows();
        self.open.bytes += bytes;
        let is_full = self.open.bytes > self.runtime.sizes.key / 2;
        if is_full && !std::mem::replace(&mut self.open.is_large, true) {
            self.pieces.push(Piece::LargeKey);
        }
        if self.open.is_large && self.open.rows as u64 > self.groups.reduce.decisive_count() {
            self.pass_on();
        } else if is_full {
            self.spill()?;
            self.open.bytes = bytes;
        }
        self.open.parts.push(Part::Memory(rows));
        Ok(())
    }

    fn pass_on(&mut self) {
        let total = self.open.rows;
        self.pieces.extend(self.open.parts.drain(..).map(|part| Piece::Part(part, total)));
    }

    fn spill(&mut self) -> Result<()> {
        let OpenKey { parts, file, .. } = &mut self.open;
        let file = match file {
            Some(file) => file,
            None => file.insert(self.runtime.spill_folder.create_file()?),
        };
        let on_disk = parts.partition_point(|part| matches!(part, Part::Disk(_)));
        for part in parts.split_off(on_disk) {
            let blocks =
                file.write(&keyed_rows(&part.load(&self.groups.input)?)?, self.runtime.sizes.range)?;
            parts.extend(blocks.into_iter().map(Part::Disk));
        }
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        if self.open.is_large {
            self.pass_on();
        }
        let schema = &self.groups.input;
        let parts = std::mem::take(&mut self.open).parts.into_iter().map(|part| part.load(schema));
        self.pieces.push(Piece::Whole(concat_batches(schema, &parts.collect::<Result<Vec<_>>>()?)?));
        Ok(())
    }
}

impl Part {
    fn load(self, schema: &SchemaRef) -> Result<RecordBatch> {
        match self {
            Self::Memory(batch) => Ok(batch),
            Self::Disk(block) => keyed_batch(schema, block.read()?),
        }
    }
}

/// A large key that is being reduced.
#[derive(Default)]
struct LargeKey {
    state: KeyState,
    /// The row that survives a sum that has not ended.
    waiting: Option<RecordBatch>,
}

impl WholeGroups {
    pub fn new(input: SchemaRef, reduce: Arc<dyn Reduce>) -> Self {
        let survives = Arc::new(Field::new("survives", DataType::Boolean, true));
        let schema = Arc::new(Schema::new([&input.fields()[..], &[survives]].concat()));
        Self { input, schema, reduce }
    }

    fn batches(&self, piece: Piece, large: &mut LargeKey) -> Result<Vec<RecordBatch>> {
        match piece {
            Piece::Whole(batch) => Ok(vec![self.marked(&batch, BooleanArray::new_null(batch.num_rows()))?]),
            Piece::LargeKey => {
                *large = LargeKey::default();
                Ok(Vec::new())
            }
            Piece::Part(part, total) => self.reduced(&part.load(&self.input)?, total, large),
        }
    }

    /// The rows that are dropped, and those that survive.
    fn reduced(&self, part: &RecordBatch, total: usize, large: &mut LargeKey) -> Result<Vec<RecordBatch>> {
        let Reduction { keep, records, .. } = self.reduce.run_part(part, total, &mut large.state)?;
        let dropped = filtered(part, &!&keep)?;
        let mut kept = filtered(part, &keep)?;
        if let Some(records) = records {
            if let Some(waiting) = large.waiting.take() {
                kept = concat_batches(&self.input, [&waiting, &kept])?;
            }
            let ended = records.len();
            large.waiting = (ended < kept.num_rows()).then(|| kept.slice(ended, 1));
            let mut columns = kept.slice(0, ended).columns().to_vec();
            columns[1] = records;
            kept = batch_of(&self.input, columns, ended)?;
        }
        Ok(vec![
            self.marked(&dropped, BooleanBuffer::new_unset(dropped.num_rows()).into())?,
            self.marked(&kept, BooleanBuffer::new_set(kept.num_rows()).into())?,
        ])
    }

    fn marked(&self, batch: &RecordBatch, survives: BooleanArray) -> Result<RecordBatch> {
        let survives: ArrayRef = Arc::new(survives);
        batch_of(&self.schema, [batch.columns(), &[survives]].concat(), batch.num_rows())
    }
}

impl Operator for WholeGroups {
    fn name(&self) -> &'static str {
        "WholeGroupsExec"
    }

    fn detail(&self) -> String {
        "batches end where a key does".into()
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn spread(&self) -> Spread<'_> {
        Spread::ByKey
    }

    fn start(
        self: Arc<Self>,
        inputs: Vec<Work<RecordBatch>>,
        runtime: Arc<Runtime>,
    ) -> Result<Work<RecordBatch>> {
        let [input] = exactly(inputs)?;
        let batches = input.run(&runtime.pool).map_ok(Some).chain(stream::iter([Ok(None)]));
        let mut cutter =
            Cutter { groups: self.clone(), runtime, open: OpenKey::default(), pieces: Vec::new() };
        let pieces = batches.map(move |batch| cutter.cut(batch?));
        let pieces = pieces.map_ok(|pieces| stream::iter(pieces).map(Result::<_>::Ok)).try_flatten();
        let mut large = LargeKey::default();
        let made = pieces.map(move |piece| self.batches(piece?, &mut large));
        let filled = |batches: Vec<RecordBatch>| batches.into_iter().filter(|batch| batch.num_rows() > 0);
        Ok(Work::ready(made.map_ok(move |batches| stream::iter(filled(batches)).map(Ok)).try_flatten()))
    }
}
