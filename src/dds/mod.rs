//! An IBM i physical, logical or join logical file: from its DDS and bound data sets to a plan.

mod bound;
mod order;
mod output;
mod plan;
mod report;
#[cfg(test)]
mod tests;
mod unique;

use std::path::Path;
use std::sync::Arc;

use ironjoin_edit::dds::CompileError;
use ironjoin_syntax::dds::{
    Action, BasedOn, Basis, Expression, File, LogicalFile, Operation, PhysicalFile, RecordFormat, Selection,
    Value,
};

use self::bound::Bound;
use self::output::Output;
use crate::dataset::{Bindings, DataSet};
use crate::error::{Error, ErrorKind, Result};
use crate::execution::Execution;
use crate::request::Request;
use crate::sink::{Destination, Encoding, RecordSink, Sink};
use crate::{layout, source};

/// A logical file that has been checked against its data sets.
struct Reading {
    file: Arc<LogicalFile>,
    /// One for each run of members of each format, in order, or one for a join.
    bases: Vec<Bound>,
    /// The values of `--key`.
    wanted: Vec<String>,
    findings: report::Findings,
}

pub(crate) fn prepare(
    path: &Path,
    bindings: &Bindings,
    output: Option<&DataSet>,
    key: &[String],
) -> Result<Execution> {
    let (file, is_physical) = match layout::dds::read(&source::read(path)?, path, &bindings.layouts())? {
        File::Logical(file) => (file, false),
        File::Physical(file) => (Arc::new(as_logical(file)), true),
    };
    let typed_sink = output.map_or(Ok(Some(Sink::standard())), |output| Sink::typed(output, &[]))?;
    let bases = bound::bind(&file, bindings, typed_sink.is_some())?;
    let reading = Reading { file, bases, wanted: key.to_vec(), findings: report::Findings::default() };
    let made = Output::new(&reading, typed_sink.is_some())?;
    let sink = match (typed_sink, output) {
        (None, Some(output)) => {
            output.allow_only(
                &["recfm", "lrecl", "ccsid", "rdw", "blocks", "format"],
                "an output of records",
            )?;
            let records = RecordSink::new(output, made.records(&reading))?;
            records.refuse_cutting()?;
            Sink { destination: Destination::at(&output.path), encoding: Encoding::Records(records) }
        }
        (sink, _) => sink.unwrap_or_else(Sink::standard),
    };
    Ok(Execution {
        plan: reading.plan(&made, is_physical)?,
        description: made.describe(&reading),
        input_bytes: reading.bases.iter().flat_map(|basis| &basis.inputs).map(|input| input.size()).sum(),
        output_name: reading.file.name.clone(),
        sink,
        request: Some(Request::Dds {
            path: path.into(),
            bindings: bindings.clone(),
            output: output.cloned().map(Box::new),
            key: key.to_vec(),
        }),
        report: Box::new(move |summary| report::complete(&reading, summary)),
    })
}

/// The field of the first file with this index, as it is.
fn physical_value(file: &PhysicalFile, index: usize) -> Value {
    let expression =
        Expression { attributes: file.fields[index].attributes, operation: Operation::Field(index) };
    Value { file: 0, expression }
}

/// A physical file reads as a logical file with the same fields and keys.
fn as_logical(file: Arc<PhysicalFile>) -> LogicalFile {
    let basis = Basis {
        files: vec![BasedOn { library: None, file: file.clone() }],
        joins: Vec::new(),
        values: (0..file.fields.len()).map(|index| physical_value(&file, index)).collect(),
        keys: file.keys.iter().cloned().map(Some).collect(),
        selection: Selection { rules: Vec::new(), otherwise: Action::Select },
    };
    let PhysicalFile { name, format_name, text, fields, record_length, access, .. } =
        PhysicalFile::clone(&file);
    let format = RecordFormat { name: format_name, text, fields, record_length, bases: vec![basis] };
    LogicalFile { name, formats: vec![format], access, join_defaults: false, dynamic_select: false }
}

impl From<CompileError> for Error {
    fn from(error: CompileError) -> Self {
        Self::new(ErrorKind::Source, error)
    }
}
