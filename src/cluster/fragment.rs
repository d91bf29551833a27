//! One partition of a piece of a plan, as an executor runs it: a base that makes rows in order, and the
//! steps above it.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::{ArrayRef, RecordBatch, new_null_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use futures::stream::BoxStream;
use futures::{StreamExt, TryFutureExt, TryStreamExt, future, stream};
use ironjoin_kernel::Keys;
use serde::{Deserialize, Serialize};

use super::recipe::{Node, Planned, Recipe, differing};
use super::scan::NumberedSplit;
use super::wire::{self, Ledger};
use crate::engine::{HasRows, Operator, Runtime, Spread, Stepped, Work};
use crate::error::Result;
use crate::operators::{RangeJoin, Sort, batch_of, exactly};
use crate::sink::PartWriter;

/// A split's rows are numbered from its own number times two to this power.
const ROW_BITS: u32 = 40;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Fragment {
    pub recipe: Recipe,
    /// The path to its last operator.
    pub top: Vec<usize>,
    /// How many operators lie above the base.
    pub steps: usize,
    pub base: Base,
    pub delivery: Delivery,
    /// For `--explain`.
    pub shown: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Base {
    /// A split of an input.
    Scan,
    /// An operator and all below it, in one task.
    Whole,
    /// An operator in one task, which gets all the rows of its inputs in order.
    Gather,
    Sort,
    Join,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Delivery {
    Ordered,
    /// Also with a bucket, for this many words of the first column.
    Shuffled {
        words: usize,
    },
    /// Only the operator's own columns, for DataFusion's operators.
    Plain,
    /// Only a note. The rows go to a file.
    Part(PartWriter),
}

impl Delivery {
    pub fn schema(&self, own: SchemaRef, order_words: usize) -> SchemaRef {
        match self {
            Self::Plain => own,
            Self::Part(_) => wire::schema(&[], 1, false),
            _ => wire::schema(own.fields(), order_words, matches!(self, Self::Shuffled { .. })),
        }
    }
}

/// Rows from a shuffle, and their columns there.
pub(super) type Arriving = (Work<RecordBatch>, SchemaRef);

/// Rows, with the key of the sort or join that made them.
type Keyed = (RecordBatch, Option<ArrayRef>);

impl HasRows for Keyed {
    fn rows(&self) -> &RecordBatch {
        &self.0
    }

    fn piece(&mut self, rows: Range<usize>) -> Self {
        (self.0.piece(rows.clone()), self.1.as_ref().map(|keys| keys.slice(rows.start, rows.len())))
    }
}

impl Fragment {
    pub fn run(
        self,
        split: NumberedSplit,
        inputs: Vec<Arriving>,
        schema: SchemaRef,
        runtime: Arc<Runtime>,
    ) -> BoxStream<'static, Result<RecordBatch>> {
        let started = async move {
            let Planned { root, findings, .. } = self.recipe.clone().plan_again(runtime.clone()).await?;
            let (top, ledger) = (root.at(&self.top)?, Ledger::default());
            let order_words = wire::order_column(&schema).map_or(0, |order| wire::words(schema.field(order)));
            if self.delivery.schema(top.schema(), order_words).fields() != schema.fields() {
                return Err(differing());
            }
            let rows = self.rows(top, &split, inputs, &ledger, &runtime)?;
            let words = match self.delivery {
                Delivery::Plain => return Ok(rows.map(|(batch, _)| Ok(batch)).run(&runtime.pool)),
                Delivery::Part(writer) => {
                    let part = writer.write(rows.map(|(batch, _)| Ok(batch)), top.schema(), &runtime).await?;
                    let mut note = ledger.settle(&findings)?;
                    note.parts.push(part);
                    return Ok(stream::iter([note.batch(&schema)]).boxed());
                }
                Delivery::Ordered => None,
                Delivery::Shuffled { words } => Some(words),
            };
            let sent = Arc::new(AtomicU64::new(0));
            let rows =
                for_the_wire(rows, words, (split.number << ROW_BITS, sent.clone()), schema.clone(), &runtime);
            let note = future::lazy(move |_| {
                let mut note = ledger.settle(&findings)?;
                note.sent += sent.load(Ordering::Relaxed);
                note.batch(&schema)
            });
            Ok(rows.chain(stream::once(note)).boxed())
        };
        started.try_flatten_stream().boxed()
    }

    fn rows(
        &self,
        top: &Node,
        split: &NumberedSplit,
        inputs: Vec<Arriving>,
        ledger: &Ledger,
        runtime: &Arc<Runtime>,
    ) -> Result<Work<Keyed>> {
        let mut chain: Vec<&Node> = top.downwards().take(self.steps + 1).collect();
        let base = chain.pop().filter(|base| inputs.is_empty() || base.inputs().len() == inputs.len());
        let base = base.ok_or_else(differing)?;
        let shuffled =
            base.inputs().iter().zip(inputs).map(|(node, input)| Shuffled::new(node, input, ledger));
        let shuffled = shuffled.collect::<Result<Vec<_>>>()?;
        let unkeyed = |work: Work<RecordBatch>| work.map(|batch| Ok((batch, None)));
        let mut rows = match (self.base, base, base.spread()) {
            (Base::Scan, Node::Scan(source, _), _) => {
                unkeyed(source.work(split.split.clone().ok_or_else(differing)?))
            }
            (Base::Whole, ..) => unkeyed(base.start(runtime)?),
            (Base::Gather, Node::Operator(operator, _), _) => {
                let inputs =
                    shuffled.into_iter().map(|input| input.sorted(false, runtime)).collect::<Result<_>>()?;
                unkeyed(operator.clone().start(inputs, runtime.clone())?)
            }
            (Base::Sort, _, Some(Spread::Sort)) => {
                let [input] = exactly(shuffled)?;
                let mut sorted = input.sorted(true, runtime)?;
                if let Some(groups) = chain.pop_if(|node| matches!(node.spread(), Some(Spread::ByKey))) {
                    sorted = groups.operator()?.clone().start(vec![sorted], runtime.clone())?;
                }
                sorted.map(|batch| Ok((batch.clone(), Some(batch.column(0).clone()))))
            }
            (Base::Join, _, Some(Spread::Join(join))) => {
                let (inputs, schemas): (Vec<_>, Vec<_>) =
                    shuffled.into_iter().map(|input| input.keyed(true)).unzip();
                let (join, schema) = (join.giving_keys(exactly(schemas)?), base.schema());
                Arc::new(RangeJoin(Arc::new(join))).start(inputs, runtime.clone())?.map(move |batch| {
                    let (keys, columns) = batch.columns().split_last().ok_or_else(differing)?;
                    Ok((batch_of(&schema, columns.to_vec(), keys.len())?, Some(keys.clone())))
                })
            }
            _ => return Err(differing()),
        };
        for node in chain.into_iter().rev() {
            let operator = node.operator()?.clone();
            if let Some(growth) = operator.growth() {
                rows = rows.in_pieces(growth, &runtime.pool);
            }
            rows = rows.map(move |(batch, keys)| {
                let Stepped { batch, kept } = operator.step(batch)?;
                match (keys, kept) {
                    (Some(keys), Some(kept)) => Ok((batch, ironjoin_kernel::filter(&[keys], &kept)?.pop())),
                    (keys, _) => Ok((batch, keys)),
                }
            });
        }
        Ok(rows)
    }
}

/// Rows are numbered from `first`, and counted in `sent`. With `words`, they also get buckets.
fn for_the_wire(
    rows: Work<Keyed>,
    words: Option<usize>,
    (first, sent): (u64, Arc<AtomicU64>),
    schema: SchemaRef,
    runtime: &Runtime,
) -> BoxStream<'static, Result<RecordBatch>> {
    let rows = rows.map(move |(batch, keys)| {
        Ok((words.map(|words| wire::buckets(batch.column(0), words)).transpose()?, batch, keys))
    });
    let filled = rows.run(&runtime.pool).try_filter(|(_, batch, _)| future::ready(batch.num_rows() > 0));
    let numbered = filled.map(move |made| {
        let (buckets, batch, keys) = made?;
        let rows = batch.num_rows();
        let orders =
            wire::orders(keys.as_ref(), first + sent.fetch_add(rows as u64, Ordering::Relaxed), rows)?;
        let own = [orders, new_null_array(&DataType::Binary, rows)].into_iter().chain(buckets);
        batch_of(&schema, batch.columns().iter().cloned().chain(own).collect(), rows)
    });
    numbered.boxed()
}

/// The rows of an operator as a shuffle gives them: its columns, and then the order.
struct Shuffled {
    rows: Work<Vec<ArrayRef>>,
    schema: SchemaRef,
    order_words: usize,
}

impl Shuffled {
    fn new(node: &Node, (work, arriving): Arriving, ledger: &Ledger) -> Result<Self> {
        let (order_words, ledger) =
            (wire::words(arriving.field(wire::order_column(&arriving)?)), ledger.clone());
        Ok(Self { rows: work.map(move |batch| ledger.receive(&batch)), schema: node.schema(), order_words })
    }

    /// Rows whose key is their order, behind their own key if they have one. So ties fall as on one machine.
    fn keyed(self, has_key: bool) -> (Work<RecordBatch>, SchemaRef) {
        let (own, others) = self.schema.fields().split_at(usize::from(has_key));
        let words = own.first().map_or(0, |key| wire::words(key));
        let key = Arc::new(Field::new("key", Keys::data_type(words + self.order_words), false));
        let schema = Arc::new(Schema::new([&[key], others].concat()));
        let made = schema.clone();
        let keyed = self.rows.map(move |mut columns| {
            let order = columns.pop().ok_or_else(differing)?;
            match has_key {
                true => columns[0] = wire::end_to_end(&columns[0], words * 8, Some(&order))?,
                false => columns.insert(0, order.clone()),
            }
            batch_of(&made, columns, order.len())
        });
        (keyed, schema)
    }

    /// By their own key if they have one, and otherwise as they were made.
    fn sorted(self, has_key: bool, runtime: &Arc<Runtime>) -> Result<Work<RecordBatch>> {
        let own = self.schema.clone();
        let (keyed, schema) = self.keyed(has_key);
        Ok(Arc::new(Sort { schema, keys: String::new() }).start(vec![keyed], runtime.clone())?.map(
            move |batch| {
                let mut columns = batch.columns().to_vec();
                match has_key {
                    true => columns[0] = wire::end_to_end(&columns[0], wire::words(own.field(0)) * 8, None)?,
                    false => drop(columns.remove(0)),
                }
                batch_of(&own, columns, batch.num_rows())
            },
        ))
    }
}
