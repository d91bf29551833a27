//! `convert`: records to typed files and back, and between kinds of either.
//!
//! ```text
//! records -> scan -+-> decode -+-> [encode -> [decode]] -> sink
//! typed file ------|-----------+
//!                  +-> reframe ---------------------------> sink
//! ```

mod encode;
mod reframe;

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::logical_expr::LogicalPlan;
use ironjoin_edit::Shape;
use ironjoin_record::{CodePage, Content, Item, Layout};

use self::encode::Target;
use crate::dataset::{DataSet, Format, OF_COLUMNS, OF_COPYBOOK, Recfm};
use crate::engine::{Operator, schema_of};
use crate::error::{Error, Result};
use crate::execution::Execution;
use crate::layout::{self, Described};
use crate::request::Request;
use crate::sink::{Destination, Encoding, RecordSink, RecordsMade, Sink};
use crate::table::{RecordTable, Table, without_places};
use crate::text::table;

const INPUT: &str = "IN";

/// The source, the plan, where it goes, and the layout that records are made by.
type Planned = (Table, LogicalPlan, Sink, Option<Described>);

pub(crate) fn prepare(input: &DataSet, output: &DataSet) -> Result<Execution> {
    let input = &input.as_input()?;
    input.refuse_as_output(&output.path)?;
    if input.input.rejects.as_ref() == Some(&output.path) {
        return Err(Error::usage("the rejects and the output are the same file").help("give each its own"));
    }
    // With nothing said of it, standard output gets what the other commands print there.
    let is_printed = output.is_standard_stream() && !output.has_attributes();
    let sink = if is_printed { Some(Sink::standard()) } else { Sink::typed(output, &[])? };
    let (source, plan, sink, made_by) = match (input.format(), sink) {
        (Format::Records, Some(sink)) => decode(input, sink)?,
        (Format::Records, None) => records_to_records(input, output)?,
        (_, Some(sink)) => typed_to_typed(input, sink)?,
        (_, None) => typed_to_records(input, output)?,
    };
    Ok(Execution {
        description: describe(&plan, &sink),
        plan,
        sink,
        output_name: "OUT".into(),
        input_bytes: source.size(),
        request: Some(Request::Convert { input: input.clone().into(), output: output.clone().into() }),
        report: Box::new(move |summary| {
            made_by.iter().for_each(|described| summary.source_warnings(&described.warnings));
            source.report(summary)
        }),
    })
}

fn layout_attributes() -> Vec<&'static str> {
    [&["layout"], OF_COPYBOOK, OF_COLUMNS].concat()
}

/// CSV has no lists.
fn spread_if(is_csv: bool, data_set: &DataSet) -> DataSet {
    let mut data_set = data_set.clone();
    data_set.columns.spread_occurs.get_or_insert(is_csv);
    data_set
}

fn decode(input: &DataSet, sink: Sink) -> Result<Planned> {
    if input.layout.is_none() {
        return Err(Error::usage(format!("records need a layout to become {}", sink.encoding))
            .at(input.path.display())
            .help("add layout=COPYBOOK, or format= if the file does not hold records"));
    }
    let input = spread_if(matches!(sink.encoding, Encoding::Csv(_)), input);
    let source = Table::Records(RecordTable::open(INPUT, &[input])?);
    let plan = without_places(source.numbered()?)?;
    Ok((source, plan, sink, None))
}

/// A layout gives text its types, by way of the records that it would make.
fn typed_to_typed(input: &DataSet, sink: Sink) -> Result<Planned> {
    let described = layout::describe(&spread_if(input.format() == Format::Csv, input))?;
    let Some(described) = described else {
        let source = Table::open(INPUT, input, None, &[])?;
        let plan = without_places(source.numbered()?)?;
        return Ok((source, plan, sink, None));
    };
    let source = Table::open(INPUT, input, Some(&described.layout), &layout_attributes())?;
    let target = Target::new(&described, Shape::variable(usize::from(u16::MAX)), CodePage::EBCDIC_037, input);
    let plan = target.retype(&source)?;
    Ok((source, plan, sink, Some(described)))
}

fn typed_to_records(input: &DataSet, output: &DataSet) -> Result<Planned> {
    if input.layout.is_some() && output.layout.is_some() {
        return Err(Error::usage("both data sets have a layout").help("keep the one on the records"));
    }
    let output = spread_if(input.format() == Format::Csv, &output.or_layout_of(input));
    let (described, code_page) = records_for_rows(&output)?;
    let also = if input.layout.is_some() { layout_attributes() } else { Vec::new() };
    let source = Table::open(INPUT, input, Some(&described.layout), &also)?;
    encode(source, described, &output, false, code_page)
}

/// Bytes are copied as they are, unless the code page or the layout changes.
fn records_to_records(input: &DataSet, output: &DataSet) -> Result<Planned> {
    let mut input = input.clone();
    let by_field = output.any_of(&layout_attributes()).is_some();
    input.columns.keep_filler.get_or_insert(!by_field);
    let records = RecordTable::open(INPUT, std::slice::from_ref(&input))?;
    let (own, from) = (records.input.shape, records.input.code_page);
    let code_page = output.code_page.unwrap_or(from);
    if by_field || (code_page != from && input.layout.is_some()) {
        if let Some(name) = output.any_of(&layout_attributes()).filter(|_| output.layout.is_none()) {
            return Err(Error::usage(format!("`{name}=` needs a layout"))
                .at(output.path.display())
                .help("add layout=COPYBOOK"));
        }
        let mut output = output.or_layout_of(&input);
        if !by_field {
            refuse_bytes_beyond(records.layout()?, own)?;
            output.recfm = output.recfm.or(records.input.is_lines().then_some(Recfm::Lines));
        }
        let described = layout::describe(&output)?.ok_or_else(|| Error::internal("a layout is missing"))?;
        return encode(Table::Records(records), described, &output, own.variable, code_page);
    }
    let shape = shape_of(output, own.variable, own.length - own.data_start());
    let made =
        RecordsMade { shape, code_page: from, lines: records.input.is_lines(), has_binary_fields: false };
    if code_page != from {
        records.input.will_decode([])?;
    }
    let plan = reframe::plan(&records, shape)?;
    Ok((Table::Records(records), plan, record_sink(output, made)?, None))
}

fn refuse_bytes_beyond(layout: &Layout, shape: Shape) -> Result<()> {
    let beyond = (shape.length - shape.data_start()).saturating_sub(layout.length());
    if beyond == 0 {
        return Ok(());
    }
    Err(Error::usage(format!("the layout does not say how to translate the last {beyond} bytes of a record"))
        .help("add a FILLER for them, or give the output a layout= to leave them out"))
}

fn shape_of(output: &DataSet, variable_by_default: bool, data_length: usize) -> Shape {
    let variable = match output.recfm {
        Some(recfm) => matches!(recfm, Recfm::Variable | Recfm::Spanned),
        None => variable_by_default || output.implies_variable(),
    };
    let shape = Shape { variable, length: 0 };
    Shape { length: output.lrecl.unwrap_or(data_length + shape.data_start()), ..shape }
}

fn encode(
    source: Table,
    described: Described,
    output: &DataSet,
    variable: bool,
    code_page: CodePage,
) -> Result<Planned> {
    let (target, sink) = encoding(&described, output, variable, code_page)?;
    let plan = target.records(&source)?;
    Ok((source, plan, sink, Some(described)))
}

fn encoding<'a>(
    described: &'a Described,
    output: &DataSet,
    variable: bool,
    code_page: CodePage,
) -> Result<(Target<'a>, Sink)> {
    let shape = shape_of(output, variable, described.whole.length());
    let is_binary =
        |item: &&Item| matches!(&item.content, Content::Field(kind) if !layout::holds_characters(kind));
    let binary = layout::walk(described.layout.items()).into_iter().map(|(_, item)| item).find(is_binary);
    if let Some(item) = binary.filter(|_| output.recfm == Some(Recfm::Lines)) {
        let name = item.name.as_deref().unwrap_or("a FILLER");
        return Err(Error::usage(format!("lines cannot hold {name}, which is not characters"))
            .help("give recfm=FB or recfm=VB"));
    }
    let made = RecordsMade { shape, code_page, lines: false, has_binary_fields: true };
    Ok((Target::new(described, shape, code_page, output), record_sink(output, made)?))
}

/// The layout and code page of an output that rows are written to as records.
fn records_for_rows(output: &DataSet) -> Result<(Described, CodePage)> {
    let described = layout::describe(output)?.ok_or_else(|| {
        Error::usage("rows need a layout to become records")
            .at(output.path.display())
            .help("add layout=COPYBOOK, or format= if the output is not to hold records")
    })?;
    let ascii_lines = (output.recfm == Some(Recfm::Lines)).then_some(CodePage::ASCII);
    Ok((described, output.code_page.or(ascii_lines).unwrap_or_default()))
}

/// What turns the rows of a query into an output's records, and where they go.
pub(crate) fn query_to_records(columns: &SchemaRef, output: &DataSet) -> Result<(Arc<dyn Operator>, Sink)> {
    let (described, code_page) = records_for_rows(output)?;
    let (target, sink) = encoding(&described, output, false, code_page)?;
    Ok((Arc::new(target.query_records(columns)?), sink))
}

fn record_sink(output: &DataSet, made: RecordsMade) -> Result<Sink> {
    let records = RecordSink::new(&output.without(&layout_attributes()), made)?;
    Ok(Sink { destination: Destination::at(&output.path), encoding: Encoding::Records(records) })
}

fn describe(plan: &LogicalPlan, sink: &Sink) -> String {
    if matches!(sink.encoding, Encoding::Records(_)) {
        return String::new();
    }
    let schema = schema_of(plan);
    let rows = schema.fields().iter().map(|field| vec![field.name().clone(), field.data_type().to_string()]);
    table(&["column", "type"], rows, &[]) + "\n"
}
