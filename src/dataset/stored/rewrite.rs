//! The attributes of a data set that has been written again. What a person added stays while it holds.

use ironjoin_record::RdwStyle;
use ironjoin_syntax::utility::GenerationGroup;

use super::{OF_FRAMING, OWNER, StoredAttributes, VERSION, attribute_of};
use crate::dataset::{DataSet, Format, Recfm};
use crate::layout;

/// Whoever writes a file settles these, besides its framing.
const OF_WRITER: &[&str] = &[
    "version",
    "owner",
    "ccsid",
    "format",
    "compression",
    "delimiter",
    "newline",
    "generations",
    "first-generation",
];
/// What came before the data. An append leaves it in place.
const OF_HEADER: &[&str] = &["header", "header-bytes"];
const OF_TRAILER: &[&str] = &["trailer", "trailer-bytes", "trailer-count", "trailer-total"];

/// What has been written to a file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Contents {
    /// Its format, and its framing and code page as far as they are known.
    pub data_set: DataSet,
    pub has_carriage_control: bool,
    /// Whether the file's earlier records are still in front.
    pub is_appended: bool,
}

/// New attributes for a file.
pub(crate) struct Rewritten {
    pub text: String,
    /// Whether the text differs from the one that is there.
    pub is_changed: bool,
    /// The lines that a person wrote and that no longer hold.
    dropped: Vec<String>,
}

impl Rewritten {
    /// What to tell the user, if anything was dropped.
    pub fn warning(&self, name: &str) -> Option<String> {
        let lines = self.dropped.join(", ");
        (!lines.is_empty()).then(|| {
            format!(
                "{name} has other records now, so its attributes lose {lines}; add again what still holds"
            )
        })
    }
}

impl Contents {
    /// A file of columns.
    pub fn of_format(format: Format, delimiter: Option<u8>) -> Self {
        let data_set = DataSet { format: Some(format), delimiter, ..DataSet::default() };
        Self { data_set, ..Self::default() }
    }

    fn lines(&self) -> Vec<String> {
        let data_set = &self.data_set;
        let control = if self.has_carriage_control { "A" } else { "" };
        let format = match data_set.format() {
            Format::Records => None,
            Format::Parquet => Some("format=parquet"),
            Format::Arrow => Some("format=arrow"),
            Format::Csv => Some("format=csv"),
            Format::JsonLines => Some("format=jsonl"),
        };
        let delimiter = data_set.delimiter.map(|delimiter| match delimiter {
            b';' => "delimiter=semicolon",
            b'\t' => "delimiter=tab",
            b'|' => "delimiter=bar",
            _ => "delimiter=comma",
        });
        let rdw = match data_set.rdw {
            None | Some(RdwStyle::Standard) => None,
            Some(RdwStyle::Exclusive) => Some("rdw=exclusive"),
            Some(RdwStyle::LittleEndian) => Some("rdw=le"),
            Some(RdwStyle::LittleEndianExclusive) => Some("rdw=le-exclusive"),
        };
        let recfm = data_set.recfm.map(|recfm| match recfm {
            Recfm::Fixed => format!("recfm=FB{control}"),
            // We span no records, but those in front of ours may be.
            Recfm::Spanned if self.is_appended => format!("recfm=VBS{control}"),
            Recfm::Variable | Recfm::Spanned => format!("recfm=VB{control}"),
            Recfm::Lines => format!("recfm=LS{control}"),
        });
        let lrecl = data_set.lrecl.map(|length| format!("lrecl={length}"));
        let ccsid = data_set.code_page.map(|code_page| format!("ccsid={:03}", code_page.ccsid()));
        let blocks = is_variable(data_set).then_some("blocks=no");
        let fixed = [format, delimiter, rdw, blocks].into_iter().flatten().map(String::from);
        [recfm, lrecl, ccsid].into_iter().flatten().chain(fixed).collect()
    }
}

fn is_variable(data_set: &DataSet) -> bool {
    matches!(data_set.recfm, Some(Recfm::Variable | Recfm::Spanned))
        || data_set.rdw.is_some()
        || data_set.input.length.is_some()
}

impl StoredAttributes {
    /// Those of a name that a job is about to catalogue.
    pub fn of_new_entry() -> Self {
        Self { is_ours: true, ..Self::default() }
    }

    /// The text for a new generation group.
    pub fn text_of_group(group: GenerationGroup) -> String {
        let scratch = if group.scratch { " scratch" } else { "" };
        let empty = if group.empty { " empty" } else { "" };
        format!("version={VERSION}\nowner={OWNER}\ngenerations={}{scratch}{empty}\n", group.limit)
    }

    /// The text of a group whose generations before this one have left it.
    pub fn text_from_generation(&self, first: i32) -> String {
        let is_mark = |line: &str| attribute_of(line).is_some_and(|(name, _)| name == "first-generation");
        let kept = self.lines.iter().filter(|line| !is_mark(line));
        kept.map(|line| format!("{line}\n")).collect::<String>() + &format!("first-generation={first}\n")
    }

    /// What they become when the file gets these contents.
    pub fn rewritten(&self, contents: &Contents) -> Rewritten {
        let mut lines = vec![format!("version={VERSION}")];
        lines.extend(self.is_ours.then(|| format!("owner={OWNER}")));
        lines.extend(contents.lines());
        let keeps_shape = contents.is_appended || self.has_shape_of(&contents.data_set);
        let mut dropped = Vec::new();
        for line in &self.lines {
            let Some((name, _)) = attribute_of(line) else {
                lines.push(line.clone());
                continue;
            };
            let holds = match name.as_str() {
                name if OF_WRITER.contains(&name) || OF_FRAMING.contains(&name) => continue,
                name if OF_HEADER.contains(&name) => contents.is_appended,
                name if OF_TRAILER.contains(&name) => false,
                _ => keeps_shape,
            };
            if holds { lines.push(line.clone()) } else { dropped.push(line.clone()) }
        }
        let text = lines.iter().map(|line| format!("{line}\n")).collect();
        Rewritten { text, is_changed: lines != self.lines, dropped }
    }

    /// Whether a layout of the earlier records may still describe these.
    fn has_shape_of(&self, written: &DataSet) -> bool {
        let earlier = &self.described;
        if written.format() != Format::Records || !self.is_of_records() {
            return (written.format() == Format::Records) == self.is_of_records();
        }
        // A data set that is only allocated has no records to tell by.
        let Some(length) = written.lrecl else { return true };
        if earlier.recfm.is_none() && earlier.lrecl.is_none() && is_variable(written) {
            return true;
        }
        let is_fixed = !is_variable(earlier) && earlier.recfm != Some(Recfm::Lines);
        let by_layout = || Some(layout::of(earlier).ok()??.length()).filter(|_| is_fixed);
        is_variable(earlier) == is_variable(written)
            && earlier.lrecl.or_else(by_layout).is_none_or(|earlier| earlier == length)
    }
}
