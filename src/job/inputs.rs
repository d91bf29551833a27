//! Opens the two inputs of a join, and brings them to one family of code pages.

use std::sync::Arc;

use ironjoin_syntax::control::{JoinJob, RecordType, ReformatItem, Side};

use super::OUTPUT;
use crate::dataset::{Bindings, Hints, Input};
use crate::error::{Error, Result};

const CONTROL_DATA_SETS: &[&str] = &["JNF1CNTL", "JNF2CNTL", "SYMNAMES", "DFSPARM"];

pub(super) fn open(job: &JoinJob, bindings: &Bindings) -> Result<[Arc<Input>; 2]> {
    if let Some(name) = CONTROL_DATA_SETS.iter().find(|name| !bindings.get(name).is_empty()) {
        return Err(Error::usage(format!("{name} is not supported"))
            .help("put a filter in the INCLUDE= or OMIT= operand of its JOINKEYS statement"));
    }
    bindings.allow_only(&[&job.sides[0].dd_name, &job.sides[1].dd_name, OUTPUT])?;
    let open = |side: Side| {
        let statement = &job.sides[side.index()];
        let variable = statement.record_type == Some(RecordType::Variable);
        let hints = Hints { variable, line_length: last_position(job, side), ..Hints::default() };
        Input::open(&statement.dd_name, &bindings.get(&statement.dd_name), hints)
    };
    let mut inputs = [open(Side::F1)?, open(Side::F2)?];
    match inputs.each_ref().map(|input| input.code_page.is_ebcdic()) {
        [true, false] if inputs[1].is_lines() => inputs[1].translate_lines(inputs[0].code_page),
        [false, true] if inputs[0].is_lines() => inputs[0].translate_lines(inputs[1].code_page),
        [first, second] if first != second => {
            let [a, b] = inputs.map(|input| {
                format!(
                    "{} ({}) is in code page {}",
                    input.name,
                    input.file_names().join(", "),
                    input.code_page
                )
            });
            return Err(Error::usage("ASCII records cannot be joined to EBCDIC records")
                .found(format!("{a}, and {b}"))
                .help("correct ccsid=, or give recfm=LS if the ASCII file is lines of text, which are translated"));
        }
        _ => {}
    }
    Ok(inputs.map(Arc::new))
}

/// The last byte of a side's records that the job reads.
fn last_position(job: &JoinJob, side: Side) -> usize {
    let statement = &job.sides[side.index()];
    let keys = statement.keys.iter().map(|key| key.position + key.length - 1);
    let fields = job.reformat.iter().flat_map(|reformat| &reformat.items).filter_map(|item| match *item {
        ReformatItem::Field { side: of, position, length, .. } if of == side => Some(position + length - 1),
        _ => None,
    });
    keys.chain(fields).chain(statement.filter.iter().map(|filter| filter.last_position())).max().unwrap_or(1)
}
