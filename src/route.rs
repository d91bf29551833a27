//! Deals the records of one plan to several outputs, in one pass.
//!
//! Stages that remember nothing are added to the plan's own tasks, so one task makes a batch for every
//! output. The sinks then run side by side, each behind a short queue. What must be written in order, or is too
//! much for a task, is made last, a piece at a time.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::buffer::BooleanBuffer;
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;
use futures::channel::mpsc;
use futures::{SinkExt, StreamExt, TryStreamExt};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::engine::{Growth, HasRows, Pool, Task, Work};
use crate::error::{Error, Result};

const QUEUED_PARCELS: usize = 2;
/// An output's batches are passed on together, since a task for each would cost more than its work.
const PARCEL_BYTES: usize = 512 << 10;
const FEW_ROWS: usize = 256;

/// A batch of records on its way, and what has been made of it so far.
pub(crate) struct Bundle {
    pub records: RecordBatch,
    /// How many records came before, once a stage has counted them.
    pub before: u64,
    /// An empty batch follows the last records, for stages that have something to finish.
    pub is_last: bool,
    /// The records that each OUTFIL takes.
    pub selected: Vec<BooleanBuffer>,
    /// Each with the index of its output.
    pub made: Vec<(usize, RecordBatch)>,
    /// The OUTFILs that are left to the [`Finisher`].
    pub unwritten: VecDeque<usize>,
}

impl Bundle {
    fn new(records: RecordBatch) -> Self {
        Self {
            records,
            before: 0,
            is_last: false,
            selected: Vec::new(),
            made: Vec::new(),
            unwritten: VecDeque::new(),
        }
    }
}

/// Bundles are cut only before they are counted or selected from.
impl HasRows for Bundle {
    fn rows(&self) -> &RecordBatch {
        &self.records
    }

    fn piece(&mut self, rows: Range<usize>) -> Self {
        Self { made: std::mem::take(&mut self.made), ..Self::new(self.records.piece(rows)) }
    }
}

/// The last stage, which sees the bundles in order.
pub(crate) trait Finisher: Send {
    /// Makes about `bytes` of what is unwritten. It is called until nothing is.
    fn write_some(&mut self, bundle: &mut Bundle, bytes: usize) -> Result<()>;
}

/// It is told how many more bytes its task may make.
type Parallel = dyn Fn(&mut Bundle, &mut usize) -> Result<()> + Send + Sync;
type InOrder = dyn FnMut(&mut Bundle) -> Result<()> + Send;

enum Stage {
    Parallel(Box<Parallel>),
    InOrder(Box<InOrder>),
    Cut(Growth),
}

#[derive(Default)]
struct Parcel {
    batches: Vec<RecordBatch>,
    bytes: usize,
}

impl Parcel {
    fn into_task(self, permit: OwnedSemaphorePermit) -> Task<RecordBatch> {
        Task::new(move |emit| {
            let rows: usize = self.batches.iter().map(RecordBatch::num_rows).sum();
            match &self.batches[..] {
                [first, _, ..] if rows < FEW_ROWS * self.batches.len() => {
                    emit(concat_batches(&first.schema(), &self.batches)?)?
                }
                _ => self.batches.into_iter().try_for_each(emit)?,
            }
            drop(permit);
            Ok(None)
        })
    }
}

/// The queues to the sinks. However many they are, together they hold a bounded number of bytes.
struct Queues {
    senders: Vec<mpsc::Sender<Task<RecordBatch>>>,
    parcels: Vec<Parcel>,
    parcel_bytes: usize,
    most_bytes: usize,
    free_bytes: Arc<Semaphore>,
}

impl Queues {
    fn new(senders: Vec<mpsc::Sender<Task<RecordBatch>>>, pool: &Pool) -> Self {
        let most_bytes = (pool.task_bytes() * pool.tasks_in_flight()).clamp(1, 1 << 30);
        Self {
            parcels: senders.iter().map(|_| Parcel::default()).collect(),
            parcel_bytes: PARCEL_BYTES.min(most_bytes / senders.len().max(1)),
            most_bytes,
            free_bytes: Arc::new(Semaphore::new(most_bytes)),
            senders,
        }
    }

    async fn add(&mut self, made: Vec<(usize, RecordBatch)>) -> Result<()> {
        for (output, batch) in made.into_iter().filter(|(_, batch)| batch.num_rows() > 0) {
            let parcel = &mut self.parcels[output];
            parcel.bytes += batch.get_array_memory_size();
            parcel.batches.push(batch);
            if parcel.bytes >= self.parcel_bytes {
                self.send(output).await?;
            }
        }
        Ok(())
    }

    async fn send(&mut self, output: usize) -> Result<()> {
        let parcel = std::mem::take(&mut self.parcels[output]);
        let permit = self.free_bytes.clone().acquire_many_owned(parcel.bytes.min(self.most_bytes) as u32);
        let task = parcel.into_task(permit.await.map_err(Error::internal)?);
        // A sink that has gone has failed, and says why itself.
        drop(self.senders[output].feed(task).await);
        Ok(())
    }
}

/// With no stages, the only output takes the plan's rows.
#[derive(Default)]
pub(crate) struct Route {
    stages: Vec<Stage>,
    finisher: Option<Box<dyn Finisher>>,
    /// For `--explain`.
    pub steps: Vec<String>,
}

impl Route {
    pub fn is_direct(&self) -> bool {
        self.stages.is_empty()
    }

    /// Only a stage that runs `in_order` keeps its state from one batch to the next.
    pub fn add<S: Default + Send + 'static>(
        &mut self,
        in_order: bool,
        step: impl Fn(&mut Bundle, &mut S) -> Result<()> + Send + Sync + 'static,
    ) {
        let mut state = S::default();
        self.stages.push(match in_order {
            true => Stage::InOrder(Box::new(move |bundle| step(bundle, &mut state))),
            false => Stage::Parallel(Box::new(move |bundle, _| step(bundle, &mut S::default()))),
        });
    }

    /// Adds a stage that takes what it makes from the room that its task has left, in bytes.
    pub fn add_within_room(
        &mut self,
        step: impl Fn(&mut Bundle, &mut usize) -> Result<()> + Send + Sync + 'static,
    ) {
        self.stages.push(Stage::Parallel(Box::new(step)));
    }

    /// Cuts the records into pieces if the next stage would make too much of them.
    pub fn prepare_for(&mut self, growth: Growth) {
        self.stages.push(Stage::Cut(growth));
    }

    pub fn finish_with(&mut self, finisher: impl Finisher + 'static) {
        self.finisher = Some(Box::new(finisher));
    }

    /// The rows of each output, and the future that feeds them. It must run while they are read.
    pub fn start(
        mut self,
        work: Work<RecordBatch>,
        schema: SchemaRef,
        outputs: usize,
        pool: &Pool,
    ) -> (Vec<Work<RecordBatch>>, impl Future<Output = Result<()>> + use<>) {
        let (mut senders, mut works, mut bundles) = (Vec::new(), Vec::new(), None);
        let mut finisher = self.finisher.take();
        if self.is_direct() {
            works.push(work);
        } else {
            for (sender, receiver) in (0..outputs).map(|_| mpsc::channel(QUEUED_PARCELS)) {
                senders.push(sender);
                works.push(Work::new(receiver.map(Ok)));
            }
            let parts = self.bundles(work, schema, pool).map(|mut bundle| {
                Ok((
                    std::mem::take(&mut bundle.made),
                    Some(bundle).filter(|bundle| !bundle.unwritten.is_empty()),
                ))
            });
            bundles = Some(parts.run(pool));
        }
        let mut queues = Queues::new(senders, pool);
        let piece_bytes = pool.piece_bytes();
        let feed = async move {
            let Some(mut bundles) = bundles else { return Ok(()) };
            while let Some((made, rest)) = bundles.try_next().await? {
                queues.add(made).await?;
                let (Some(mut bundle), Some(finisher)) = (rest, &mut finisher) else { continue };
                while !bundle.unwritten.is_empty() {
                    finisher.write_some(&mut bundle, piece_bytes)?;
                    queues.add(std::mem::take(&mut bundle.made)).await?;
                }
            }
            for output in 0..outputs {
                queues.send(output).await?;
            }
            Ok(())
        };
        (works, feed)
    }

    fn bundles(self, work: Work<RecordBatch>, schema: SchemaRef, pool: &Pool) -> Work<Bundle> {
        let last =
            Task::of(move || Ok(Bundle { is_last: true, ..Bundle::new(RecordBatch::new_empty(schema)) }));
        let all = Work::concat(vec![
            work.map(move |records| Ok(Bundle::new(records))),
            Work::from_tasks(std::iter::once(last)),
        ]);
        self.stages.into_iter().fold(all, |work, stage| match stage {
            Stage::Cut(growth) => work.in_pieces(growth, pool),
            Stage::Parallel(step) => work.flat_map_with(pool.task_bytes(), move |mut bundle, room| {
                step(&mut bundle, room).map(|()| Task::of(|| Ok(bundle)))
            }),
            Stage::InOrder(mut step) => Work::ready(work.run(pool).map(move |bundle| {
                let mut bundle = bundle?;
                step(&mut bundle).map(|()| bundle)
            })),
        })
    }
}
