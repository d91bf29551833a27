//! What `--explain` says of a job beside its plan. Miscounted positions are the commonest mistake in a
//! join, so every key and every byte of the joined record is traced to the fields that it covers.

use std::ops::Range;

use ironjoin_syntax::control::{JoinJob, Side};

use super::flow::Stream;
use super::lineage::Source;
use super::{Job, OutputFormat, keys};
use crate::dataset::Input;
use crate::text::table;

pub(super) fn keys(job: &Job, join: &JoinJob) -> String {
    let rows = Side::BOTH.into_iter().flat_map(|side| {
        join.sides[side.index()].keys.iter().map(move |key| {
            let fields = match join.subtasks[side.index()].inrec {
                Some(_) => "after INREC".into(),
                None => fields_in(&job.inputs[side.index()], key.position - 1..key.position - 1 + key.length),
            };
            vec![side.to_string(), keys::describe(&[*key]), fields]
        })
    });
    format!("Keys\n{}\n\n", table(&["side", "key", "field"], rows, &[]))
}

pub(super) fn record(job: &Job, title: &str, stream: &Stream) -> String {
    let mut rows: Vec<(usize, usize, [String; 4])> = Vec::new();
    let source = |source: Option<Source>, length: usize| {
        let side =
            |side: usize| if job.step.join.is_some() { format!("F{}:", side + 1) } else { String::new() };
        source
            .and_then(|source| Some(format!("{}{},{length}", side(source.side), source.original? + 1)))
            .unwrap_or_default()
    };
    for traced in stream.lineage.columns(stream.shape.data_start()) {
        let column = &traced.column;
        let (from, field) = match traced.source {
            _ if column.name() == "join_indicator" => ("?".into(), String::new()),
            Some(Source { side, original: Some(from), .. }) if !traced.declared => (
                source(traced.source, column.length()),
                fields_in(&job.inputs[side], from..from + column.length()),
            ),
            _ => (
                source(traced.source, column.length()),
                if traced.declared { column.source_name().into() } else { String::new() },
            ),
        };
        rows.push((traced.at, column.length(), [from, field, column.name().into(), column.describe()]));
    }
    let unnamed = |from: String, what: &str| [from, what.into(), String::new(), String::new()];
    rows.extend(stream.shape.variable.then(|| (0, stream.shape.data_start(), unnamed(String::new(), "RDW"))));
    for filler in &stream.lineage.fillers {
        rows.push((
            filler.bytes.start,
            filler.bytes.len(),
            unnamed(source(filler.source, filler.bytes.len()), "FILLER"),
        ));
    }
    rows.sort_by_key(|(at, ..)| *at);
    let cells = |(at, length, rest): (usize, usize, [String; 4])| {
        [(at + 1).to_string(), length.to_string()].into_iter().chain(rest).collect()
    };
    let record = table(
        &["position", "length", "source", "field", "column", "type"],
        rows.into_iter().map(cells),
        &[0, 1],
    );
    format!("{title}: {}\n{record}\n", stream.shape)
}

/// The attributes of the outputs, where there are several or one is a report.
pub(super) fn formats(formats: &[OutputFormat]) -> String {
    if formats.len() == 1 && !formats[0].has_carriage_control {
        return String::new();
    }
    let row = |OutputFormat { name, shape, code_page, has_carriage_control }: &OutputFormat| {
        let recfm = format!(
            "{}B{}",
            if shape.variable { "V" } else { "F" },
            if *has_carriage_control { "A" } else { "" }
        );
        vec![name.clone(), recfm, shape.length.to_string(), code_page.to_string()]
    };
    format!("\nOutputs\n{}\n", table(&["name", "recfm", "lrecl", "ccsid"], formats.iter().map(row), &[2]))
}

/// The fields that some bytes of an input record touch.
pub(super) fn fields_in(input: &Input, bytes: Range<usize>) -> String {
    let start = input.shape.data_start();
    let columns = input.layout.iter().flat_map(|layout| layout.columns());
    let named = columns.map(|column| (column.source_name(), start + column.offset(), column.length()));
    let touched = [("the RDW", 0, start)].into_iter().chain(named).filter_map(|(name, from, length)| {
        let shared = (from + length).min(bytes.end).saturating_sub(from.max(bytes.start));
        (shared > 0).then(|| if shared == length { name.to_string() } else { format!("part of {name}") })
    });
    touched.collect::<Vec<_>>().join(", ")
}
