//! A checked step. Its fields are public, so that a caller can build or amend one.

use std::ops::Deref;

use super::{
    Area, ConstantValue, Field, Filter, Format, Item, JoinJob, Options, Rebuild, RecordType, Statistic,
};
use crate::{Diagnostic, Source, Span};

/// A statement, with the text that its spans point into.
#[derive(Clone, Debug)]
pub struct Sourced<T> {
    pub source: Source,
    pub value: T,
}

impl<T> Deref for Sourced<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

#[derive(Clone, Debug)]
pub struct Step {
    pub join: Option<JoinJob>,
    pub main: Task,
    /// With no join: the DD of a sort or copy, or the DDs that a merge may read, in order.
    pub inputs: Vec<String>,
    /// SORTOUT, unless it was renamed.
    pub output: String,
    pub outfils: Vec<Sourced<Outfil>>,
    pub warnings: Vec<Diagnostic>,
}

/// The main task, or what is done to one side of a join. The fields are in the order of processing.
#[derive(Clone, Debug)]
pub struct Task {
    pub skip: u64,
    pub filter: Option<Sourced<Filter>>,
    pub stop_after: Option<u64>,
    pub inrec: Option<Sourced<Rebuild>>,
    /// `None` for a copy, and for a side, which its join keys order.
    pub order: Option<Sourced<Order>>,
    pub duplicates: Option<Sourced<Duplicates>>,
    pub outrec: Option<Sourced<Rebuild>>,
    /// The byte that each byte collates as.
    pub altseq: Option<Box<[u8; 256]>>,
    pub record: RecordHint,
    pub options: Options,
}

/// What RECORD says of an input whose data set does not.
#[derive(Clone, Copy, Debug, Default)]
pub struct RecordHint {
    pub record_type: Option<RecordType>,
    pub length: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Order {
    pub span: Span,
    pub merge: bool,
    pub keys: Vec<SortKey>,
    /// What makes neighbours duplicates, if not the keys. With these, no keys means the input's order.
    pub groups: Option<Vec<SortKey>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SortKey {
    pub field: Field,
    pub descending: bool,
    /// The bits of the first and of the last byte that belong to the key.
    pub masks: [u8; 2],
}

/// SUM or DUPKEYS: what becomes of records with equal keys.
#[derive(Clone, Debug)]
pub struct Duplicates {
    pub span: Span,
    pub keep: Survivors,
    pub fields: Vec<(Statistic, Field)>,
    /// The DD of the records that are dropped.
    pub discard: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Survivors {
    /// The first record of each key, holding the results.
    One,
    /// Some records of the keys that occur once, and some of those that repeat.
    Chosen { unique: bool, first: bool, middle: bool, last: bool },
    /// The first so many records of the keys that occur from `least` to `most` times.
    Counted { least: u64, most: u64, first: u64 },
    /// The fields are the WITH fields, and their statistics mean nothing.
    Spliced(Splice),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Splice {
    pub overlays: Overlays,
    pub length: SplicedLength,
    pub keeps_unique: bool,
    pub keeps_base: bool,
}

/// Which later records of a key give their bytes: the last, or as WITHALL, WITHEACH or WITHANY says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overlays {
    Last,
    All,
    Each,
    Any,
}

/// Whose length a spliced variable record has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SplicedLength {
    Base,
    Longest,
    Overlay,
}

#[derive(Clone, Debug, Default)]
pub struct Outfil {
    pub span: Span,
    pub names: Vec<String>,
    pub first: Option<u64>,
    pub last: Option<u64>,
    /// Of every so many records, the first so many.
    pub sample: Option<(u64, u64)>,
    pub filter: Option<Filter>,
    pub save: bool,
    pub accept: Option<u64>,
    pub rebuild: Option<Rebuild>,
    pub repeat: Option<u64>,
    pub split: Option<Split>,
    pub to_fixed: bool,
    pub to_variable: bool,
    pub fill: Option<ConstantValue>,
    pub trim: Option<ConstantValue>,
    pub trail: Option<ConstantValue>,
    pub report: Option<Report>,
    pub trailer_update: Option<TrailerUpdate>,
    pub if_empty: Option<super::ReturnCode>,
}

#[derive(Clone, Copy, Debug)]
pub struct Split {
    pub by: u64,
    /// If not, the last DD takes the remainder.
    pub rotates: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Report {
    pub lines: Option<usize>,
    /// HEADER1 and HEADER2. An absent one is empty.
    pub headers: [Vec<Item>; 2],
    pub trailers: [Vec<Item>; 2],
    pub sections: Vec<Section>,
    pub no_detail: bool,
    pub remove_control: bool,
    /// BLKCCH1, BLKCCH2 and BLKCCT1.
    pub no_eject: [bool; 3],
}

#[derive(Clone, Debug)]
pub struct Section {
    pub span: Span,
    pub area: Area,
    pub new_page: bool,
    pub skip: usize,
    pub header: Vec<Item>,
    pub trailer: Vec<Item>,
    pub on_each_page: bool,
}

/// IFTRAIL.
#[derive(Clone, Debug)]
pub struct TrailerUpdate {
    pub identity: Filter,
    pub items: Vec<Item>,
    pub has_header: bool,
}

impl SortKey {
    pub fn new(span: Span, position: usize, length: usize, format: Format, descending: bool) -> Self {
        Self { field: Field { span, position, length, format }, descending, masks: [0xFF; 2] }
    }
}

impl Step {
    pub fn is_merge(&self) -> bool {
        self.main.order.as_ref().is_some_and(|order| order.merge)
    }

    /// The DDs of records that it reads. A merge reads those of them that exist.
    pub fn reads(&self) -> Vec<&str> {
        match &self.join {
            Some(join) => join.sides.iter().map(|side| side.dd_name.as_str()).collect(),
            None => self.inputs.iter().map(String::as_str).collect(),
        }
    }

    /// The DDs that it writes. Beside an OUTFIL that does not name it, `output` may be absent.
    pub fn writes(&self) -> Vec<&str> {
        let mut names: Vec<&str> =
            self.outfils.iter().flat_map(|outfil| &outfil.names).map(String::as_str).collect();
        if !names.contains(&self.output.as_str()) {
            names.insert(0, &self.output);
        }
        names.extend(self.main.duplicates.as_ref().and_then(|duplicates| duplicates.discard.as_deref()));
        names
    }
}
