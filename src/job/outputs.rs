//! A step from its sort on: SUM, OUTREC, and the way to each output.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::logical_expr::LogicalPlan;
use ironjoin_edit::{Outfil, Shape};

use super::flow::{Flow, Stream};
use super::lineage::Lineage;
use super::outfil::{self, Branch};
use super::report::{self, Condition};
use super::{DdNames, Job, OutputFormat, explain};
use crate::dataset::{DataSet, Format, Places};
use crate::engine::{Operator, plan};
use crate::error::{Error, Result};
use crate::execution::Output;
use crate::operators::{Decode, filtered};
use crate::route::Route;
use crate::sink::{Destination, Encoding, RecordSink, RecordsMade, Sink};
use crate::{layout, storage};

/// An output, with its data set. With none it is standard output.
pub(super) struct Bound {
    name: String,
    data_set: Option<DataSet>,
}

impl Bound {
    pub fn is_typed(&self) -> bool {
        self.data_set.as_ref().is_none_or(|data_set| data_set.format() != Format::Records)
    }
}

pub(super) struct Planned {
    pub plan: LogicalPlan,
    pub route: Route,
    pub outputs: Vec<Output>,
    pub formats: Vec<OutputFormat>,
    /// What `--explain` says of each output's record.
    pub records: String,
    pub fittings: Vec<Condition>,
}

/// The same for every spelling of a file. `None` for a device, which any number of outputs may share.
fn identity(path: &Path) -> Option<PathBuf> {
    if let Ok(known) = path.canonicalize() {
        return known.is_file().then_some(known);
    }
    let folder = storage::folder_of(path);
    Some(folder.canonicalize().unwrap_or(folder.into()).join(path.file_name()?))
}

impl Job {
    pub(super) fn bound_outputs(&self, names: &dyn DdNames) -> Result<Vec<Bound>> {
        let (wanted, mut bound, mut paths) = (self.step.writes(), Vec::new(), Vec::<(PathBuf, &str)>::new());
        let is_optional =
            |name: &str| name == self.step.output && !self.step.outfils.is_empty() && !self.is_outfil(name);
        let required = wanted.iter().filter(|name| !is_optional(name)).count();
        for &name in &wanted {
            let mut data_sets = names.data_sets(name);
            match data_sets.len() {
                0 if is_optional(name) => continue,
                0 if required > 1 || name != self.step.output => {
                    return Err(Error::usage(format!("no data set is bound to {name}"))
                        .help(format!("add -d {name}=PATH")));
                }
                0 | 1 => {}
                count => return Err(Error::usage(format!("{name} is bound {count} times")).help("keep one")),
            }
            let data_set = data_sets.pop();
            if let Some(path) = data_set.as_ref().and_then(|data_set| identity(&data_set.path)) {
                if let Some((_, other)) = paths.iter().find(|(earlier, _)| *earlier == path) {
                    return Err(Error::usage(format!(
                        "{other} and {name} would both be written to one file"
                    ))
                    .at(path.display())
                    .help("give each output its own"));
                }
                paths.push((path, name));
            }
            bound.push(Bound { name: name.into(), data_set });
        }
        Ok(bound)
    }

    pub(super) fn is_outfil(&self, name: &str) -> bool {
        self.step.outfils.iter().any(|outfil| outfil.names.iter().any(|own| own == name))
    }

    /// SUM and OUTREC. They are in the plan, unless what SUM drops is an output.
    fn after_sorting(
        &self,
        flow: Flow,
        bound: &[Bound],
        route: &mut Route,
        streams: &mut [Option<Stream>],
    ) -> Result<Flow> {
        let (main, task) = (self.main(), &self.step.main);
        let discard = task.duplicates.as_ref().and_then(|duplicates| {
            Some((
                duplicates,
                bound.iter().position(|output| Some(&output.name) == duplicates.discard.as_ref())?,
            ))
        });
        discard.iter().for_each(|&(_, output)| streams[output] = Some(flow.stream.clone()));
        let (Some((duplicates, output)), true) = (discard, task.order.is_some()) else {
            let flow = if task.order.is_some() { main.sum(flow)? } else { flow };
            return main.rebuild("OUTREC", task.outrec.as_ref(), flow);
        };
        let (plan, summing, mut stream) = main.summing(duplicates, flow)?;
        route.steps.push(format!("SUM, with the dropped records to {}", bound[output].name));
        route.add(false, move |bundle, (): &mut ()| {
            let (all, kept, keep) = summing.apply(&bundle.records)?;
            bundle.made.push((output, filtered(&all, &!&keep)?));
            bundle.records = kept;
            Ok(())
        });
        if let Some(outrec) = &task.outrec {
            let step = main.rebuilding("OUTREC", outrec, &stream)?;
            stream = step.made.clone();
            route.steps.push(format!("OUTREC, {}", stream.shape));
            route.prepare_for(step.growth());
            route.add(step.is_sequential(), move |bundle, state| {
                step.apply(&bundle.records, state).map(|made| bundle.records = made)
            });
        }
        Ok(Flow { plan, stream })
    }

    pub(super) fn outputs(&self, flow: Flow, bound: Vec<Bound>) -> Result<Planned> {
        let (mut route, mut streams, mut controlled) =
            (Route::default(), vec![None; bound.len()], Vec::new());
        let Flow { plan: records, stream } = self.after_sorting(flow, &bound, &mut route, &mut streams)?;
        let mut branches = Vec::new();
        for statement in &self.step.outfils {
            let outfil = Outfil::compile(
                statement,
                &self.main().context(&statement.source, stream.shape),
                stream.shape,
            )?;
            let mut made = stream.with(outfil.shape(), stream.lineage.rebuilt(&outfil.stretches()));
            if !outfil.is_one_to_one() {
                // These lines have no one input record, so they are text with nothing beside them.
                let schema = Arc::new(Schema::new(&made.schema.fields()[..1]));
                made = Stream {
                    schema,
                    lineage: Lineage::text(made.shape),
                    sides: Default::default(),
                    places: Places::default(),
                    ..made
                };
            }
            let outputs: Vec<usize> = statement
                .names
                .iter()
                .filter_map(|name| bound.iter().position(|output| output.name == *name))
                .collect();
            outputs.iter().for_each(|&output| streams[output] = Some(made.clone()));
            controlled.extend(outputs.iter().filter(|_| outfil.has_carriage_control()).copied());
            branches.push(Branch::new(outfil, statement, made, outputs));
        }
        if let Some(plain) = streams.iter().position(Option::is_none).filter(|_| bound.len() > 1) {
            route.add(false, move |bundle, (): &mut ()| {
                bundle.made.push((plain, bundle.records.clone()));
                Ok(())
            });
        }
        if !branches.is_empty() {
            outfil::add_stages(&mut route, branches, stream.clone());
        }
        let mut planned = Planned {
            plan: records,
            route,
            outputs: Vec::new(),
            formats: Vec::new(),
            records: String::new(),
            fittings: Vec::new(),
        };
        for (index, (output, own)) in bound.into_iter().zip(streams).enumerate() {
            planned = self.output(
                output,
                own.unwrap_or_else(|| stream.clone()),
                controlled.contains(&index),
                planned,
            )?;
        }
        Ok(planned)
    }

    fn output(
        &self,
        Bound { name, data_set }: Bound,
        mut stream: Stream,
        has_carriage_control: bool,
        mut planned: Planned,
    ) -> Result<Planned> {
        if let Some((layout, data_set)) =
            data_set.as_ref().map(layout::of).transpose()?.flatten().zip(data_set.as_ref())
        {
            stream.lineage = Lineage::overridden(stream.shape, &layout, data_set)?;
        }
        let sink = self.sink(&name, data_set.as_ref(), &stream)?;
        let is_joined = self.step.join.is_some()
            && self.step.main.inrec.is_none()
            && self.step.main.outrec.is_none()
            && !self.is_outfil(&name);
        planned.records += &explain::record(self, if is_joined { "Joined record" } else { &name }, &stream);
        let (mut schema, mut decode, mut shape) = (stream.schema.clone(), None, stream.shape);
        if let Encoding::Records(records) = &sink.encoding {
            planned.fittings.extend(report::fitting(self, &name, stream.shape, records.length)?);
            shape = Shape { length: records.length, ..shape };
        } else {
            let decoder =
                Decode::new(stream.lineage.decoders(self, &stream)?, self.counts.bad_values.clone());
            schema = decoder.schema();
            match planned.route.is_direct() {
                true => planned.plan = plan(decoder, [planned.plan])?,
                false => decode = Some(Arc::new(decoder) as Arc<dyn Operator>),
            }
        }
        let code_page = data_set.and_then(|data_set| data_set.code_page).unwrap_or(self.code_page());
        planned.formats.push(OutputFormat { name: name.clone(), shape, code_page, has_carriage_control });
        planned.outputs.push(Output { name, sink, schema, decode });
        Ok(planned)
    }

    fn sink(&self, name: &str, output: Option<&DataSet>, stream: &Stream) -> Result<Sink> {
        let Some(mut output) = output.cloned() else { return Ok(Sink::standard()) };
        let with_layout: &[&str] = if output.layout.is_some() { &["layout", "invalid"] } else { &["layout"] };
        if let Some(sink) = Sink::typed(&output, with_layout)? {
            return Ok(sink);
        }
        let options = self.step.main.options;
        if options.keeps_input_length && name == self.step.output && !self.is_outfil(name) {
            output.lrecl.get_or_insert(self.main_length);
        }
        let lines = self.inputs.iter().all(|input| input.is_lines());
        let made = RecordsMade {
            shape: stream.shape,
            code_page: self.code_page(),
            lines,
            has_binary_fields: stream.lineage.has_binary_fields(),
        };
        let mut records = RecordSink::new(&output, made)?;
        records.cut_long_records = options.cut_long_records;
        Ok(Sink { destination: Destination::at(&output.path), encoding: Encoding::Records(records) })
    }
}
