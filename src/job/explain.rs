//! What `--explain` says of a job beside its plan. Miscounted positions are the commonest mistake in a
//! join, so every key and every byte of the joined record is traced to the fields that it covers.

use std::ops::Range;

use ironjoin_edit::Origin;
use ironjoin_syntax::control::Side;

use super::lineage::Lineage;
use super::{Job, keys};
use crate::dataset::Input;
use crate::text::table;

pub(super) fn describe(job: &Job, lineage: &Lineage) -> String {
    let keys = table(&["side", "key", "field"], key_rows(job), &[]);
    let record = table(
        &["position", "length", "source", "field", "column", "type"],
        record_rows(job, lineage),
        &[0, 1],
    );
    format!("Keys\n{keys}\n\nJoined record: {}\n{record}\n", job.reformatter.shape())
}

fn key_rows(job: &Job) -> Vec<Vec<String>> {
    let rows = Side::BOTH.into_iter().flat_map(|side| {
        job.statements.sides[side.index()].keys.iter().map(move |key| {
            let fields =
                fields_in(&job.inputs[side.index()], key.position - 1..key.position - 1 + key.length);
            vec![side.to_string(), keys::describe(&[*key]), fields]
        })
    });
    rows.collect()
}

fn record_rows(job: &Job, lineage: &Lineage) -> Vec<Vec<String>> {
    let mut rows: Vec<(usize, usize, [String; 4])> = Vec::new();
    let source =
        |side: usize, bytes: Range<usize>| format!("F{}:{},{}", side + 1, bytes.start + 1, bytes.len());
    for traced in &lineage.columns {
        let column = &traced.column;
        let (from, field) = match traced.source {
            Some(origin) => {
                let bytes = origin.from..origin.from + column.length();
                let cut = || fields_in(&job.inputs[origin.side], bytes.clone());
                (
                    source(origin.side, bytes.clone()),
                    if traced.declared { column.source_name().into() } else { cut() },
                )
            }
            None if column.name() == "join_indicator" => ("?".into(), String::new()),
            None => (String::new(), column.source_name().into()),
        };
        rows.push((traced.at, column.length(), [from, field, column.name().into(), column.describe()]));
    }
    for piece in job.reformatter.pieces() {
        let unnamed = |from: String, what: &str| [from, what.into(), String::new(), String::new()];
        match piece.origin {
            Origin::Rdw => rows.push((piece.at, piece.length, unnamed(String::new(), "RDW"))),
            Origin::Field { side, from } | Origin::Tail { side, from } => {
                let (input, start) = (&job.inputs[side], job.inputs[side].shape.data_start());
                for filler in input.layout.iter().flat_map(|layout| layout.fillers()) {
                    let bytes = from.max(start + filler.start)..(from + piece.length).min(start + filler.end);
                    if !bytes.is_empty() {
                        rows.push((
                            piece.at + bytes.start - from,
                            bytes.len(),
                            unnamed(source(side, bytes), "FILLER"),
                        ));
                    }
                }
            }
            Origin::Indicator => {}
        }
    }
    rows.sort_by_key(|(at, ..)| *at);
    let cells = |(at, length, rest): (usize, usize, [String; 4])| {
        [(at + 1).to_string(), length.to_string()].into_iter().chain(rest).collect()
    };
    rows.into_iter().map(cells).collect()
}

/// The fields that some bytes of an input record touch.
fn fields_in(input: &Input, bytes: Range<usize>) -> String {
    let start = input.shape.data_start();
    let columns = input.layout.iter().flat_map(|layout| layout.columns());
    let named = columns.map(|column| (column.source_name(), start + column.offset(), column.length()));
    let touched = [("the RDW", 0, start)].into_iter().chain(named).filter_map(|(name, from, length)| {
        let shared = (from + length).min(bytes.end).saturating_sub(from.max(bytes.start));
        (shared > 0).then(|| if shared == length { name.to_string() } else { format!("part of {name}") })
    });
    touched.collect::<Vec<_>>().join(", ")
}
