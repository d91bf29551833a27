//! The layout of a record that a step makes, worked out from the layouts of its inputs.
//!
//! A field that REFORMAT or a build list moves whole keeps its name and type. Converted numbers and other
//! bytes, FILLER aside, are named by their position and length.

mod decode;
mod rebuilt;
mod scale;

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use ironjoin_edit::{Origin, Piece, Shape};
use ironjoin_record::{Column, Invalid, Layout};

use crate::dataset::{DataSet, Input};
use crate::error::{Error, Result};
use crate::layout::is_characters;

/// Where some bytes came from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Source {
    pub side: usize,
    /// The offset in the input record, unless a side's INREC made them.
    pub original: Option<usize>,
    /// The offset in the side's record as it entered the join.
    from: usize,
    /// For bytes of a tail, the offset in that record at which the tail starts.
    tail: Option<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Traced {
    /// Its own offset is that in its layout.
    pub column: Column,
    /// The offset in the record.
    pub at: usize,
    pub source: Option<Source>,
    /// Whether a layout describes it.
    pub declared: bool,
    /// Whether some records have another value here, so that its side's absence says nothing of it.
    is_changed: bool,
    /// Whether it is made of numbers that differ in their decimal places.
    has_mixed_scales: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Region {
    pub bytes: Range<usize>,
    pub source: Option<Source>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Lineage {
    /// The columns that have a type of their own.
    typed: Vec<Traced>,
    /// Edited numbers and pushed fields. They are given as text, and keep their scale if they are converted.
    hidden: Vec<Traced>,
    pub fillers: Vec<Region>,
    /// Stretches of one origin. What no column or filler covers in each is a column of text.
    regions: Vec<Region>,
    /// What must move whole for a column with no fixed place to be read.
    whole: Option<Range<usize>>,
    /// The offset past which nothing has a fixed place in the record: that of a second tail.
    floating: Option<usize>,
    /// Whether a later file of an input has packed or binary fields, in a layout of its own.
    has_other_binary_fields: bool,
    /// For columns with no source.
    invalid: Invalid,
}

impl Source {
    fn advanced(self, by: usize) -> Self {
        Self { original: self.original.map(|original| original + by), from: self.from + by, ..self }
    }
}

impl Region {
    /// The part of it in `moved`, once that starts at `at`.
    fn moved(&self, moved: &Range<usize>, at: usize) -> Option<Region> {
        let (start, end) = (self.bytes.start.max(moved.start), self.bytes.end.min(moved.end));
        (start < end).then(|| Region {
            bytes: at + start - moved.start..at + end - moved.start,
            source: self.source.map(|source| source.advanced(start - self.bytes.start)),
        })
    }
}

impl Lineage {
    pub fn text(shape: Shape) -> Self {
        Self {
            regions: vec![Region { bytes: shape.data_start()..shape.length, source: None }],
            ..Self::default()
        }
    }

    pub fn of_input(input: &Input, side: usize) -> Self {
        let (start, source) =
            (input.shape.data_start(), |from| Some(Source { side, original: Some(from), from, tail: None }));
        let region = |bytes: Range<usize>| Region { source: source(bytes.start), bytes };
        let mut lineage = Self { regions: vec![region(0..input.shape.length)], ..Self::default() };
        if let Some(layout) = &input.layout {
            let traced = |column: &Column| Traced {
                column: column.clone(),
                at: start + column.offset(),
                source: source(start + column.offset()),
                declared: true,
                is_changed: false,
                has_mixed_scales: false,
            };
            lineage.typed = layout.columns().iter().map(traced).collect();
            lineage.fillers = layout
                .fillers()
                .iter()
                .map(|filler| region(start + filler.start..start + filler.end))
                .collect();
            lineage.whole = Some(start..start + layout.length());
            let mut others = input.rules.members.iter().filter_map(|member| member.described.as_ref());
            lineage.has_other_binary_fields = others.any(|other| {
                other.layout.items() != layout.items() && !other.layout.columns().iter().all(is_characters)
            });
        }
        lineage
    }

    /// What it says of stretches that lie end to end in `moved`, once they start at `at`.
    fn part(&self, stretches: &[Range<usize>], at: usize, is_open_ended: bool) -> Lineage {
        let moved = stretches[0].start..stretches[stretches.len() - 1].end;
        let holds =
            |bytes: Range<usize>| moved.start <= bytes.start && (bytes.end <= moved.end || is_open_ended);
        let whole = self.whole.clone().filter(|whole| holds(whole.clone()));
        let is_kept = |traced: &&Traced| {
            holds(traced.at..traced.at + traced.column.length())
                && (traced.column.has_fixed_place() || whole.is_some())
        };
        let shifted = |traced: &Traced| Traced { at: at + traced.at - moved.start, ..traced.clone() };
        let regions = stretches.iter().flat_map(|bytes| {
            self.regions.iter().filter_map(|region| region.moved(bytes, at + bytes.start - moved.start))
        });
        Lineage {
            typed: self.typed.iter().filter(is_kept).map(shifted).collect(),
            hidden: self.hidden.iter().filter(is_kept).map(shifted).collect(),
            fillers: self.fillers.iter().filter_map(|filler| filler.moved(&moved, at)).collect(),
            regions: regions.collect(),
            has_other_binary_fields: self.has_other_binary_fields,
            whole: whole.map(|whole| at + whole.start - moved.start..at + whole.end - moved.start),
            ..Self::default()
        }
    }

    fn append(&mut self, part: Lineage) {
        self.typed.extend(part.typed);
        self.hidden.extend(part.hidden);
        self.has_other_binary_fields |= part.has_other_binary_fields;
        self.fillers.extend(part.fillers);
        self.regions.extend(part.regions);
        self.whole = part
            .whole
            .into_iter()
            .chain(self.whole.take())
            .reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
    }

    fn sources(&mut self) -> impl Iterator<Item = (usize, &mut Option<Source>)> {
        let regions = self
            .fillers
            .iter_mut()
            .chain(&mut self.regions)
            .map(|region| (region.bytes.start, &mut region.source));
        self.typed.iter_mut().map(|traced| (traced.at, &mut traced.source)).chain(regions)
    }

    pub fn joined(pieces: &[Piece], sides: [&Lineage; 2]) -> Self {
        let mut joined = Self::default();
        // A field that two neighbouring items move between them is still moved whole.
        for stretch in pieces.chunk_by(continues) {
            let Piece { at, origin, .. } = stretch[0];
            let (side, from, tail) = match origin {
                Origin::Field { side, from } => (side, from, None),
                Origin::Tail { side, from } => (side, from, Some(from)),
                Origin::Indicator => {
                    joined.typed.push(Traced {
                        column: Column::text("join_indicator", 0, 1),
                        at,
                        source: None,
                        declared: true,
                        is_changed: false,
                        has_mixed_scales: false,
                    });
                    continue;
                }
                Origin::Rdw => continue,
            };
            let moved: Vec<_> = stretch
                .iter()
                .map(|piece| from + piece.at - at..from + piece.at - at + piece.length)
                .collect();
            let mut part = sides[side].part(&moved, at, tail.is_some());
            for (offset, source) in part.sources() {
                *source = Some(Source {
                    side,
                    original: source.and_then(|source| source.original),
                    from: from + offset - at,
                    tail,
                });
            }
            joined.append(part);
        }
        joined.floating = pieces
            .iter()
            .filter(|piece| matches!(piece.origin, Origin::Tail { .. }))
            .nth(1)
            .map(|second| second.at);
        joined
    }

    /// For records whose bytes may no longer be those of the tails that crossed the join.
    pub fn changed_in_place(&self) -> Self {
        let mut changed = self.clone();
        if let Some(floating) = changed.floating.take() {
            // Where the first tail ends differs from record to record, so from its start on all is text.
            let tails = changed
                .regions
                .iter()
                .filter(|region| region.source.is_some_and(|source| source.tail.is_some()));
            let start = tails.map(|region| region.bytes.start).min().unwrap_or(floating);
            let end = changed.regions.iter().map(|region| region.bytes.end).max().unwrap_or(start);
            changed = changed.part(std::slice::from_ref(&(0..start)), 0, false);
            changed.regions.push(Region { bytes: start..end, source: None });
        }
        changed.sources().filter_map(|(_, source)| source.as_mut()).for_each(|source| source.tail = None);
        changed
    }

    /// With their final names. `start` is the offset of the record's data.
    pub fn columns(&self, start: usize) -> Vec<Traced> {
        let mut columns = self.typed.clone();
        let typed = columns.iter().map(|traced| traced.at..traced.at + traced.column.length());
        let mut accounted: Vec<_> = typed
            .chain(self.fillers.iter().map(|filler| filler.bytes.clone()))
            .chain(std::iter::once(0..start))
            .collect();
        accounted.sort_by_key(|bytes| bytes.start);
        for traced in columns.iter_mut().filter(|traced| !traced.declared) {
            traced.column =
                traced.column.renamed(format!("number_{}_{}", traced.at + 1, traced.column.length()));
        }
        for region in &self.regions {
            for gap in gaps(region.bytes.clone(), &accounted) {
                let column = Column::text(&format!("bytes_{}_{}", gap.start + 1, gap.len()), 0, gap.len());
                let source = region.source.map(|source| source.advanced(gap.start - region.bytes.start));
                columns.push(Traced {
                    column,
                    at: gap.start,
                    source,
                    declared: false,
                    is_changed: false,
                    has_mixed_scales: false,
                });
            }
        }
        if !self.regions.is_empty() {
            columns.sort_by_key(|traced| traced.at);
        }
        make_names_unique(&mut columns);
        columns
    }

    /// The output's own layout, in place of what could be traced.
    pub fn overridden(shape: Shape, layout: &Layout, output: &DataSet) -> Result<Self> {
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
            is_changed: false,
            has_mixed_scales: false,
        };
        Ok(Self {
            typed: layout.columns().iter().map(traced).collect(),
            invalid: output.invalid.unwrap_or_default(),
            ..Self::default()
        })
    }

    pub fn has_binary_fields(&self) -> bool {
        self.has_other_binary_fields || !self.typed.iter().all(|traced| is_characters(&traced.column))
    }
}

fn continues(before: &Piece, after: &Piece) -> bool {
    matches!(before.origin, Origin::Field { side, from } if after.origin == Origin::Field { side, from: from + before.length })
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
