//! The layout of the joined record, worked out from the layouts of the inputs.
//!
//! A field that REFORMAT moves whole keeps its name and type. Other bytes, FILLER aside, become text
//! named by their position and length in the joined record.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use ironjoin_edit::{Origin, Piece};
use ironjoin_record::{Column, DecodeOptions, Invalid, Layout, RecordDecoder};

use super::Job;
use super::plan::SideColumns;
use crate::dataset::{DataSet, Input, Places};
use crate::error::{Error, Result};
use crate::operators::{ColumnGroup, Presence};

/// Where in an input record some bytes came from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Source {
    pub side: usize,
    pub from: usize,
    /// For bytes of a tail, the offset in the input record at which the tail starts.
    tail: Option<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Traced {
    /// Its own offset is that in its layout.
    pub column: Column,
    /// The offset in the joined record.
    pub at: usize,
    pub source: Option<Source>,
    /// Whether a layout describes it.
    pub declared: bool,
}

#[derive(Debug)]
pub(super) struct Lineage {
    pub columns: Vec<Traced>,
    /// For columns with no source.
    invalid: Invalid,
}

impl Lineage {
    pub fn trace(job: &Job) -> Self {
        let mut columns = Vec::new();
        // A field that two neighbouring items move between them is still moved whole.
        for stretch in job.reformatter.pieces().chunk_by(continues) {
            let Piece { at, origin, .. } = stretch[0];
            let source = match origin {
                Origin::Field { side, from } => Source { side, from, tail: None },
                Origin::Tail { side, from } => Source { side, from, tail: Some(from) },
                Origin::Indicator => {
                    columns.push(Traced {
                        column: Column::text("join_indicator", at, 1),
                        at,
                        source: None,
                        declared: true,
                    });
                    continue;
                }
                Origin::Rdw => continue,
            };
            columns.extend(trace_stretch(stretch, source, &job.inputs[source.side]));
        }
        make_names_unique(&mut columns);
        Self { columns, invalid: Invalid::Error }
    }

    /// The output's own layout, in place of what could be traced.
    pub fn overridden(job: &Job, layout: &Layout, output: &DataSet) -> Result<Self> {
        let shape = job.reformatter.shape();
        if !shape.variable && layout.length() > output.lrecl.unwrap_or(shape.length) {
            return Err(Error::usage("the output's layout is longer than the joined record")
                .found(format!("a layout of {} bytes, and records of {}", layout.length(), shape.length))
                .help("--explain without that layout shows what the joined record holds"));
        }
        let traced = |column: &Column| Traced {
            at: shape.data_start() + column.offset(),
            column: column.clone(),
            source: None,
            declared: true,
        };
        Ok(Self {
            columns: layout.columns().iter().map(traced).collect(),
            invalid: output.invalid.unwrap_or_default(),
        })
    }

    pub fn has_binary_fields(&self) -> bool {
        !self.columns.iter().all(|traced| crate::layout::is_characters(&traced.column))
    }

    pub fn decoders(&self, job: &Job, sides: &[SideColumns; 2]) -> Result<Vec<ColumnGroup>> {
        if self.columns.is_empty() {
            return Err(Error::usage(
                "the joined record holds only FILLER, so there are no columns to write",
            )
            .help("--explain shows what the joined record holds"));
        }
        self.columns.iter().map(|traced| self.decoder(traced, job, sides)).collect()
    }

    fn decoder(&self, traced: &Traced, job: &Job, sides: &[SideColumns; 2]) -> Result<ColumnGroup> {
        let Some(Source { side, from, tail }) = traced.source else {
            let options =
                DecodeOptions { code_page: job.code_page(), invalid: self.invalid, ..Default::default() };
            let decoder = decoder_at(&traced.column, traced.at, options)?;
            return Ok(ColumnGroup {
                decoder,
                bytes: 0,
                presence: Presence::Always,
                places: job.places(sides),
                shift: None,
            });
        };
        let (input, columns) = (&job.inputs[side], sides[side]);
        let place = columns.place.ok_or_else(|| Error::internal("a side has no places"))?;
        // A second tail has no fixed position in the joined record, so tails are read from their own columns.
        let (bytes, offset) =
            tail.zip(columns.tail).map_or((0, traced.at), |(start, bytes)| (bytes, from - start));
        let presence = match columns.length {
            // Past the end of a short record the joined record holds FILL, which is no value.
            Some(lengths) if tail.is_none() => {
                let needed = from + if traced.column.is_text() { 1 } else { traced.column.length() };
                Presence::Reaching { lengths, needed }
            }
            _ => Presence::With(place),
        };
        let options =
            DecodeOptions { code_page: input.code_page, invalid: input.invalid, ..Default::default() };
        let decoder = decoder_at(&traced.column, offset, options)?;
        Ok(ColumnGroup {
            decoder,
            bytes,
            presence,
            places: Places::one(place, input),
            shift: Some(from as isize - offset as isize),
        })
    }
}

fn decoder_at(column: &Column, offset: usize, options: DecodeOptions) -> Result<RecordDecoder> {
    let decoder = match offset.checked_sub(column.offset()) {
        // Moving the whole layout keeps a table with the field that counts it.
        Some(start) => RecordDecoder::new([column], &DecodeOptions { start, ..options }),
        None => RecordDecoder::new([&column.moved_to(offset)], &options),
    };
    decoder.map_err(Error::usage)
}

fn continues(before: &Piece, after: &Piece) -> bool {
    matches!(before.origin, Origin::Field { side, from } if after.origin == Origin::Field { side, from: from + before.length })
}

/// The columns of pieces that lie end to end in both the input and the joined record.
fn trace_stretch(pieces: &[Piece], source: Source, input: &Input) -> Vec<Traced> {
    let (start, length) = (input.shape.data_start(), pieces.iter().map(|piece| piece.length).sum::<usize>());
    let moved = source.from..source.from + length;
    let holds = |bytes: &Range<usize>| {
        moved.start <= bytes.start && (bytes.end <= moved.end || source.tail.is_some())
    };
    let joined_offset = |from: usize| pieces[0].at + from - source.from;
    let traced = |column, from, declared| Traced {
        column,
        at: joined_offset(from),
        source: Some(Source { from, ..source }),
        declared,
    };

    let (mut columns, mut accounted) = (Vec::new(), Vec::new());
    if let Some(layout) = &input.layout {
        for column in layout.columns() {
            let bytes = start + column.offset()..start + column.offset() + column.length();
            if holds(&bytes) && (column.has_fixed_place() || holds(&(start..start + layout.length()))) {
                columns.push(traced(column.clone(), bytes.start, true));
                accounted.push(bytes);
            }
        }
        accounted.extend(layout.fillers().iter().map(|filler| start + filler.start..start + filler.end));
    }
    accounted.sort_by_key(|bytes| bytes.start);
    for piece in pieces {
        let from = source.from + piece.at - pieces[0].at;
        for gap in gaps(from..from + piece.length, &accounted) {
            let name = format!("bytes_{}_{}", joined_offset(gap.start) + 1, gap.len());
            columns.push(traced(Column::text(&name, 0, gap.len()), gap.start, false));
        }
    }
    columns.sort_by_key(|traced| traced.at);
    columns
}

/// The parts of `whole` that no range covers. The ranges are in order of their starts, and may overlap.
fn gaps(whole: Range<usize>, covered: &[Range<usize>]) -> Vec<Range<usize>> {
    let (mut gaps, mut next) = (Vec::new(), whole.start);
    for range in covered.iter().chain([&(whole.end..whole.end)]) {
        if next < range.start.min(whole.end) {
            gaps.push(next..range.start.min(whole.end));
        }
        next = next.max(range.end);
    }
    gaps
}

/// A name that both sides bring gets `f1_` and `f2_` in front, and a further repeat `_2` behind.
fn make_names_unique(columns: &mut [Traced]) {
    let mut brought: HashMap<String, [bool; 2]> = HashMap::new();
    for traced in columns.iter() {
        if let Some(source) = traced.source {
            brought.entry(traced.column.name().into()).or_default()[source.side] = true;
        }
    }
    let preferred = |traced: &Traced| match (traced.source, traced.column.name()) {
        (Some(source), name) if brought[name] == [true, true] => format!("f{}_{name}", source.side + 1),
        (_, name) => name.to_string(),
    };
    let wanted: Vec<String> = columns.iter().map(preferred).collect();
    let (mut reserved, mut used): (HashSet<_>, HashSet<_>) =
        (wanted.iter().cloned().collect(), HashSet::new());
    for (traced, name) in columns.iter_mut().zip(&wanted) {
        let mut numbered = (2..).map(|repeat: u32| format!("{name}_{repeat}"));
        let unique =
            if used.insert(name) { None } else { numbered.find(|name| reserved.insert(name.clone())) };
        traced.column = traced.column.renamed(unique.unwrap_or_else(|| name.clone()));
    }
}
