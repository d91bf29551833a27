//! Deals the records of one plan to several outputs, in one pass.
//!
//! Stages that remember nothing are added to the plan's own tasks, so one task makes a batch for every
//! output. The sinks then run side by side, each behind a short queue.

use arrow::array::RecordBatch;
use arrow::buffer::BooleanBuffer;
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;
use futures::channel::mpsc;
use futures::{SinkExt, StreamExt, TryStreamExt};

use crate::engine::{Pool, Task, Work};
use crate::error::Result;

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
}

type Parallel = dyn Fn(&mut Bundle) -> Result<()> + Send + Sync;
type InOrder = dyn FnMut(&mut Bundle) -> Result<()> + Send;

enum Stage {
    Parallel(Box<Parallel>),
    InOrder(Box<InOrder>),
}

#[derive(Default)]
struct Parcel {
    batches: Vec<RecordBatch>,
    bytes: usize,
}

impl Parcel {
    /// Gives the parcel up when it is full.
    fn add(&mut self, batch: RecordBatch) -> Option<Self> {
        self.bytes += batch.get_array_memory_size();
        self.batches.push(batch);
        (self.bytes >= PARCEL_BYTES).then(|| std::mem::take(self))
    }

    fn into_task(self) -> Task<RecordBatch> {
        Task::new(move |emit| {
            let rows: usize = self.batches.iter().map(RecordBatch::num_rows).sum();
            match &self.batches[..] {
                [first, _, ..] if rows < FEW_ROWS * self.batches.len() => {
                    emit(concat_batches(&first.schema(), &self.batches)?)?
                }
                _ => self.batches.into_iter().try_for_each(emit)?,
            }
            Ok(None)
        })
    }
}

/// With no stages, the only output takes the plan's rows.
#[derive(Default)]
pub(crate) struct Route {
    stages: Vec<Stage>,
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
            false => Stage::Parallel(Box::new(move |bundle| step(bundle, &mut S::default()))),
        });
    }

    /// The rows of each output, and the future that feeds them. It must run while they are read.
    pub fn start(
        self,
        work: Work<RecordBatch>,
        schema: SchemaRef,
        outputs: usize,
        pool: &Pool,
    ) -> (Vec<Work<RecordBatch>>, impl Future<Output = Result<()>> + use<>) {
        let (mut senders, mut works, mut bundles) = (Vec::new(), Vec::new(), None);
        if self.is_direct() {
            works.push(work);
        } else {
            for (sender, receiver) in (0..outputs).map(|_| mpsc::channel(QUEUED_PARCELS)) {
                senders.push(sender);
                works.push(Work::new(receiver.map(|parcel| Ok(Parcel::into_task(parcel)))));
            }
            bundles = Some(self.bundles(work, schema, pool).map(|bundle| Ok(bundle.made)).run(pool));
        }
        let feed = async move {
            let Some(mut bundles) = bundles else { return Ok(()) };
            let mut parcels: Vec<Parcel> = senders.iter().map(|_| Parcel::default()).collect();
            while let Some(made) = bundles.try_next().await? {
                for (output, batch) in made.into_iter().filter(|(_, batch)| batch.num_rows() > 0) {
                    if let Some(full) = parcels[output].add(batch) {
                        // A sink that has gone has failed, and says why itself.
                        drop(senders[output].feed(full).await);
                    }
                }
            }
            for (sender, rest) in senders.iter_mut().zip(parcels) {
                drop(sender.feed(rest).await);
            }
            Ok(())
        };
        (works, feed)
    }

    fn bundles(self, work: Work<RecordBatch>, schema: SchemaRef, pool: &Pool) -> Work<Bundle> {
        let bundle = |records, is_last| {
            Ok(Bundle { records, before: 0, is_last, selected: Vec::new(), made: Vec::new() })
        };
        let last = Task::of(move || bundle(RecordBatch::new_empty(schema), true));
        let all = Work::concat(vec![
            work.map(move |records| bundle(records, false)),
            Work::from_tasks(std::iter::once(last)),
        ]);
        self.stages.into_iter().fold(all, |work, stage| match stage {
            Stage::Parallel(step) => work.map(move |mut bundle| step(&mut bundle).map(|()| bundle)),
            Stage::InOrder(mut step) => Work::ready(work.run(pool).map(move |bundle| {
                let mut bundle = bundle?;
                step(&mut bundle).map(|()| bundle)
            })),
        })
    }
}
