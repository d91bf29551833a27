//! The steps of a task, as operators on a stream of records.
//!
//! ```text
//! select -> INREC -> keys -> sort -> SUM -> OUTREC
//! ```

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{Field, Schema, SchemaRef, UInt64Type};
use datafusion::logical_expr::LogicalPlan;
use ironjoin_edit::condition::{Context, Selector};
use ironjoin_edit::{Fault, Growth, RebuildState, Rebuilder, Shape, SortKeys, records_of};
use ironjoin_kernel::Keys;
use ironjoin_syntax::Source;
use ironjoin_syntax::control::{Rebuild, SortKey, Sourced, Task};

use super::Job;
use super::lineage::Lineage;
use super::report::TaskCounts;
use crate::dataset::{Places, file_of};
use crate::engine::{Stepped, plan, schema_of};
use crate::error::{Error, Result};
use crate::operators::{Map, Select, Sort, batch_of};
use crate::scan::{self, PLACE};

/// Where a side's columns lie, among those that follow the record.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SideColumns {
    /// Null where the side is absent.
    pub place: Option<usize>,
    /// The length of a variable input record.
    pub length: Option<usize>,
    pub tail: Option<usize>,
}

/// What is known of a stream of records. The record is the first column.
#[derive(Clone)]
pub(super) struct Stream {
    pub schema: SchemaRef,
    pub shape: Shape,
    pub lineage: Lineage,
    pub sides: [SideColumns; 2],
    pub places: Places,
}

pub(super) struct Flow {
    /// After a sort, and until SUM is done, its rows have their key in front.
    pub plan: LogicalPlan,
    pub stream: Stream,
}

/// A compiled step, which gives its input's columns with a new record in the first.
pub(super) struct Rebuilding {
    rebuilder: Rebuilder,
    pub made: Stream,
    name: &'static str,
}

impl Stream {
    /// The same rows with other records.
    pub fn with(&self, shape: Shape, lineage: Lineage) -> Stream {
        let mut fields = self.schema.fields().to_vec();
        fields[0] = Arc::new(Field::new("record", shape.data_type(), false));
        Stream { schema: Arc::new(Schema::new(fields)), shape, lineage, ..self.clone() }
    }

    pub fn batch(&self, records: ArrayRef, others: &RecordBatch) -> Result<RecordBatch> {
        let (rows, others) = (records.len(), &others.columns()[1..self.schema.fields().len()]);
        batch_of(&self.schema, [&[records], others].concat(), rows)
    }

    /// `whose` names the statement.
    pub fn error(&self, whose: &str, fault: &Fault, batch: &RecordBatch) -> Error {
        let error = Error::data(format!("{whose}: {}", fault.problem));
        let place =
            if fault.row < batch.num_rows() { self.places.describe(batch, fault.row) } else { String::new() };
        (if place.is_empty() { error } else { error.at(place) }).help(fault.problem.help())
    }
}

impl Rebuilding {
    pub fn is_sequential(&self) -> bool {
        self.rebuilder.is_sequential()
    }

    pub fn growth(&self) -> Growth {
        self.rebuilder.growth()
    }

    pub fn apply(&self, batch: &RecordBatch, state: &mut RebuildState) -> Result<RecordBatch> {
        let built = self.rebuilder.run(&records_of(batch.column(0))?, state);
        self.made.batch(built.map_err(|fault| self.made.error(self.name, &fault, batch))?.records, batch)
    }
}

/// A task, with what its statements are compiled against.
#[derive(Clone, Copy)]
pub(super) struct Planner<'a> {
    pub job: &'a Job,
    pub task: &'a Task,
    pub counts: &'a TaskCounts,
    /// The input whose code page its constants are in.
    pub input: usize,
}

impl<'a> Planner<'a> {
    pub fn context(self, source: &'a Source, shape: Shape) -> Context<'a> {
        let options = self.task.options;
        Context {
            source,
            code_page: self.job.inputs[self.input].code_page,
            ebcdic_order: self.job.options.ebcdic_order,
            altseq: self.task.altseq.as_deref(),
            chalt: options.chalt,
            record_length: shape.length,
            short_fields: options.short_fields,
            signed_zero: options.signed_zero,
            century_start: options.century_start,
        }
    }

    /// SKIPREC, INCLUDE or OMIT, STOPAFT, and INREC.
    pub fn before_sorting(self, Flow { plan: mut records, stream }: Flow) -> Result<Flow> {
        let Task { skip, stop_after, ref filter, ref inrec, .. } = *self.task;
        if skip > 0 || filter.is_some() || stop_after.is_some() {
            let filter = filter.as_ref().map(|filter| {
                Selector::compile(filter, &self.context(&filter.source, stream.shape))
                    .map(|selector| (selector, filter.to_string()))
            });
            let select = Select {
                schema: stream.schema.clone(),
                skip,
                filter: filter.transpose()?,
                stop_after,
                places: stream.places.clone(),
                counts: self.counts.select.clone(),
            };
            records = plan(select, [records])?;
        }
        self.rebuild("INREC", inrec.as_ref(), Flow { plan: records, stream })
    }

    pub fn rebuilding(
        self,
        name: &'static str,
        rebuild: &'a Sourced<Rebuild>,
        stream: &Stream,
    ) -> Result<Rebuilding> {
        let rebuilder =
            Rebuilder::compile(rebuild, &self.context(&rebuild.source, stream.shape), stream.shape)?;
        let made = stream.with(rebuilder.shape(), stream.lineage.rebuilt(rebuilder.stretches()));
        Ok(Rebuilding { rebuilder, made, name })
    }

    pub fn rebuild(
        self,
        name: &'static str,
        rebuild: Option<&'a Sourced<Rebuild>>,
        flow: Flow,
    ) -> Result<Flow> {
        let Some(rebuild) = rebuild else { return Ok(flow) };
        let step = Arc::new(self.rebuilding(name, rebuild, &flow.stream)?);
        let stream = step.made.clone();
        let (detail, schema) = (format!("{name}, {}", stream.shape), stream.schema.clone());
        let growth = step.growth();
        let map = match step.is_sequential() {
            false => Map::of_batches("RebuildExec", detail, schema, move |batch| {
                step.apply(&batch, &mut RebuildState::default()).map(Stepped::from)
            }),
            true => Map::in_order("RebuildExec", detail + ", in order", schema, move || {
                let (step, mut state) = (step.clone(), RebuildState::default());
                Box::new(move |batch| step.apply(&batch, &mut state))
            }),
        };
        Ok(Flow { plan: plan(map.growing(growth), [flow.plan])?, stream })
    }

    /// Puts the key in front.
    pub fn keyed(
        self,
        keys: SortKeys,
        detail: &str,
        counts: &TaskCounts,
        Flow { plan: records, stream }: Flow,
    ) -> Result<Flow> {
        let key = Field::new("key", Keys::data_type(keys.words()), false);
        let fields = [key]
            .into_iter()
            .chain(stream.schema.fields().iter().map(|field| field.as_ref().clone()))
            .collect();
        let normalize = self.normalizing(keys, "the sort".into(), counts, &stream);
        let map = Map::new("KeyExec", detail.into(), fields, move |batch| {
            Ok([&[normalize(batch)?], batch.columns()].concat())
        });
        Ok(Flow { plan: plan(map, [records])?, stream })
    }

    /// Gives the keys of a batch. `whose` completes "a key of ...".
    pub fn normalizing(
        self,
        keys: SortKeys,
        whose: String,
        counts: &TaskCounts,
        stream: &Stream,
    ) -> impl Fn(&RecordBatch) -> Result<ArrayRef> + use<> {
        let (places, counts, pads) =
            (stream.places.clone(), counts.clone(), self.task.options.pad_short_keys);
        move |batch| {
            let records = records_of(batch.column(0))?;
            let normalized = keys.normalize(&records);
            if let Some(row) = normalized.first_short_record.filter(|_| !pads) {
                return Err(Error::data(format!("a key of {whose} lies past the end of its record"))
                    .at(places.describe(batch, row))
                    .found(format!(
                        "{} bytes with the RDW, and the keys reach byte {}",
                        records.get(row).len(),
                        keys.record_length()
                    ))
                    .help(
                        "leave such records out with OMIT, or give OPTION \
                        VLTEST=2 or VLSHRT to pad their keys with X'00'",
                    ));
            }
            counts.bad_digits.add(normalized.bad_digits);
            counts.short_keys.add(normalized.short_records);
            Ok(normalized.keys.into_array()?)
        }
    }
}

pub(super) fn sorted(flow: Flow, keys: String) -> Result<Flow> {
    Ok(Flow { plan: plan(Sort { schema: schema_of(&flow.plan), keys }, [flow.plan])?, ..flow })
}

impl Job {
    pub(super) fn main(&self) -> Planner<'_> {
        Planner { job: self, task: &self.step.main, counts: &self.counts.main, input: 0 }
    }

    /// The records of an input, and their places.
    pub(super) fn scan(&self, index: usize, counts: &TaskCounts) -> Result<Flow> {
        let (input, mut sides) = (&self.inputs[index], [SideColumns::default(); 2]);
        let plan = scan::plan(input, &counts.read)?;
        sides[index].place = Some(PLACE);
        let stream = Stream {
            schema: schema_of(&plan),
            shape: input.shape,
            lineage: Lineage::of_input(input, index),
            sides,
            places: Places::one(PLACE, input),
        };
        Ok(Flow { plan, stream })
    }

    /// The input of a step with no join.
    pub(super) fn read(&self, traced: bool) -> Result<Flow> {
        let flow = self.scan(0, &self.counts.main)?;
        if traced || self.step.is_merge() || self.step.main.order.is_none() {
            return Ok(flow);
        }
        let fields = vec![flow.stream.schema.field(0).clone()];
        let records = plan(
            Map::new("ProjectExec", "without the place".into(), fields, |batch| {
                Ok(batch.columns()[..1].to_vec())
            }),
            [flow.plan],
        )?;
        let stream = Stream {
            schema: schema_of(&records),
            sides: Default::default(),
            places: Places::default(),
            ..flow.stream
        };
        Ok(Flow { plan: records, stream })
    }

    /// Up to the sort, if there is one.
    pub(super) fn main_task(&self, flow: Flow) -> Result<Flow> {
        let (main, flow) = (self.main(), self.main().before_sorting(flow)?);
        let Some(order) = &self.step.main.order else { return Ok(flow) };
        let keyed = |keys: &[SortKey], flow: Flow| {
            let compiled = SortKeys::compile(keys, &main.context(&order.source, flow.stream.shape))?;
            main.keyed(compiled, &describe(keys), main.counts, flow)
        };
        if let Some(groups) = order.groups.as_ref().filter(|_| order.keys.is_empty()) {
            return keyed(groups, flow);
        }
        let mut flow = keyed(&order.keys, flow)?;
        if order.merge {
            flow.plan = plan(self.merge_check(schema_of(&flow.plan)), [flow.plan])?;
        }
        let flow = sorted(flow, describe(&order.keys))?;
        match &order.groups {
            Some(groups) => keyed(groups, without_key(flow)?),
            None => Ok(flow),
        }
    }

    /// A merge is the stable sort of its inputs end to end, each of which must be in order already.
    fn merge_check(&self, schema: SchemaRef) -> Map {
        let input = self.inputs[0].clone();
        Map::in_order("OrderCheckExec", "each input of MERGE".into(), schema, move || {
            let (input, mut last) = (input.clone(), (usize::MAX, Vec::new()));
            Box::new(move |batch| {
                let places = batch.column(1 + PLACE).as_primitive::<UInt64Type>().values();
                for (key, &place) in records_of(batch.column(0))?.iter().zip(places) {
                    if file_of(place) == last.0 && *key < *last.1 {
                        return Err(Error::data("an input of MERGE is out of order")
                            .at(input.describe_place(place))
                            .found("a key that belongs before that of the record before it")
                            .help("use SORT, with the files concatenated as SORTIN"));
                    }
                    last.0 = file_of(place);
                    key.clone_into(&mut last.1);
                }
                Ok(batch)
            })
        })
    }
}

pub(super) fn without_key(flow: Flow) -> Result<Flow> {
    let fields = flow.stream.schema.fields().iter().map(|field| field.as_ref().clone()).collect();
    let map =
        Map::new("ProjectExec", "without the key".into(), fields, |batch| Ok(batch.columns()[1..].to_vec()));
    Ok(Flow { plan: plan(map, [flow.plan])?, ..flow })
}

fn describe(keys: &[SortKey]) -> String {
    keys.iter()
        .map(|key| format!("{},{}", key.field, if key.descending { "D" } else { "A" }))
        .collect::<Vec<_>>()
        .join(",")
}
