//! `PATH[,attribute=value]...`, as typed. Nothing here looks at a file.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use ironjoin_record::{CodePage, Invalid, RdwStyle};
use serde::{Deserialize, Serialize};

use super::attributes::{
    InputAttributes, LayoutAttributes, OF_COLUMNS, OF_COPYBOOK, OF_CSV, OF_FIELDS, OF_INPUT, REPEATABLE,
};
use super::travel::Travelling;
use crate::error::{Error, Result};
use crate::storage;

const LONGEST_RECORD: usize = 32_767;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Recfm {
    Fixed,
    Variable,
    Spanned,
    Lines,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Format {
    Records,
    Parquet,
    Arrow,
    Csv,
    JsonLines,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Compression {
    None,
    Snappy,
    Zstd,
    Lz4,
    Gzip,
}

const RECFMS: &[(&str, Recfm)] = &[
    ("F", Recfm::Fixed),
    ("FB", Recfm::Fixed),
    ("FBS", Recfm::Fixed),
    ("V", Recfm::Variable),
    ("VB", Recfm::Variable),
    ("VS", Recfm::Spanned),
    ("VBS", Recfm::Spanned),
    ("LS", Recfm::Lines),
];
const FORMATS: &[(&str, Format)] = &[
    ("records", Format::Records),
    ("parquet", Format::Parquet),
    ("arrow", Format::Arrow),
    ("csv", Format::Csv),
    ("jsonl", Format::JsonLines),
];
const COMPRESSIONS: &[(&str, Compression)] = &[
    ("snappy", Compression::Snappy),
    ("zstd", Compression::Zstd),
    ("lz4", Compression::Lz4),
    ("gzip", Compression::Gzip),
    ("none", Compression::None),
];
const RDWS: &[(&str, RdwStyle)] = &[
    ("standard", RdwStyle::Standard),
    ("exclusive", RdwStyle::Exclusive),
    ("le", RdwStyle::LittleEndian),
    ("le-exclusive", RdwStyle::LittleEndianExclusive),
];
const INVALIDS: &[(&str, Invalid)] = &[("error", Invalid::Error), ("null", Invalid::Null)];
const ATTRIBUTES: &[&str] = &[
    "layout",
    "recfm",
    "lrecl",
    "ccsid",
    "rdw",
    "blocks",
    "invalid",
    "format",
    "compression",
    "fcfo",
    "reusedlt",
    "delimiter",
    "spreadsheet",
];
const DELIMITERS: &[(&str, u8)] =
    &[("comma", b','), ("semicolon", b';'), (";", b';'), ("tab", b'\t'), ("bar", b'|'), ("|", b'|')];
const YES_OR_NO: &[(&str, bool)] = &[("yes", true), ("no", false)];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(into = "Travelling", try_from = "Travelling")]
pub(crate) struct DataSet {
    pub path: PathBuf,
    pub layout: Option<PathBuf>,
    pub recfm: Option<Recfm>,
    pub lrecl: Option<usize>,
    pub code_page: Option<CodePage>,
    pub rdw: Option<RdwStyle>,
    /// Whether variable records lie in blocks, behind block descriptor words. Detected if it is not said.
    pub blocks: Option<bool>,
    /// Described by a catalogue entry, or written by the job. As a later file of a concatenation it takes
    /// from the first at most the recfm, lrecl and layout that it lacks.
    pub stands_alone: bool,
    pub invalid: Option<Invalid>,
    pub compression: Option<Compression>,
    /// For FCFO, the field that holds the order in which keys were changed.
    pub change_order: Option<String>,
    pub reuses_deleted: Option<bool>,
    pub columns: LayoutAttributes,
    pub input: InputAttributes,
    pub delimiter: Option<u8>,
    /// Whether no cell of a CSV output may become a formula.
    pub for_spreadsheet: bool,
    pub(super) format: Option<Format>,
    /// The attributes that were typed, with their values.
    pub(super) given: Vec<(String, String)>,
}

impl DataSet {
    /// A file of records, whatever its name ends in.
    pub fn of_records(path: PathBuf) -> Self {
        Self { path, format: Some(Format::Records), ..Self::default() }
    }

    /// The attributes of records that ironjoin itself writes, with no path yet.
    pub fn written(recfm: Recfm, lrecl: usize, code_page: CodePage) -> Self {
        let (recfm, lrecl, code_page) = (Some(recfm), Some(lrecl), Some(code_page));
        let plain = Self { blocks: Some(false), compression: Some(Compression::None), ..Self::default() };
        Self { recfm, lrecl, code_page, format: Some(Format::Records), ..plain }
    }

    /// The same format and attributes in another file.
    pub fn moved_to(&self, path: &Path) -> Self {
        Self { path: path.into(), format: Some(self.format()), ..self.clone() }
    }

    /// Standard input or output.
    pub fn is_standard_stream(&self) -> bool {
        self.path == Path::new("-")
    }

    pub fn format(&self) -> Format {
        let is_compressed = self.path.extension().is_some_and(|last| last == "gz" || last == "zst");
        let name =
            if is_compressed { Path::new(self.path.file_stem().unwrap_or_default()) } else { &self.path };
        let extension = name.extension().unwrap_or_default().to_ascii_lowercase();
        self.format.unwrap_or(match extension.to_str() {
            Some("parquet" | "pq") => Format::Parquet,
            Some("arrow" | "feather") => Format::Arrow,
            Some("csv") => Format::Csv,
            Some("jsonl" | "ndjson") => Format::JsonLines,
            _ if storage::names_a_folder(&self.path) => Format::Parquet,
            _ => Format::Records,
        })
    }

    /// Refuses an attribute that would have no effect. `role` completes "does not apply to ...".
    pub fn allow_only(&self, allowed: &[&str], role: &str) -> Result<()> {
        match self.names().find(|name| !allowed.contains(name)) {
            Some(name) => Err(Error::usage(format!("`{name}=` does not apply to {role}"))
                .at(self.path.display())
                .help(format!("remove it; the attributes that apply are {}", allowed.join(", ")))),
            None => Ok(()),
        }
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.given.iter().map(|(name, _)| name.as_str())
    }

    /// The first of these attributes that was typed.
    pub fn any_of<'a>(&self, names: &[&'a str]) -> Option<&'a str> {
        names.iter().copied().find(|name| self.names().any(|given| given == *name))
    }

    /// The value of an attribute, as it was typed.
    pub(super) fn typed(&self, name: &str) -> Option<&str> {
        self.given.iter().find(|(given, _)| given == name).map(|(_, value)| value.as_str())
    }

    /// Whether it has an attribute that only variable records take.
    pub fn implies_variable(&self) -> bool {
        self.rdw.is_some() || self.input.length.is_some() || self.typed("blocks").is_some()
    }

    pub fn has_attributes(&self) -> bool {
        !self.given.is_empty()
    }

    /// For passing on to code that does not act on these attributes, once the caller has.
    pub fn without(&self, names: &[&str]) -> Self {
        let given =
            self.given.iter().filter(|(given, _)| !names.contains(&given.as_str())).cloned().collect();
        Self { given, ..self.clone() }
    }

    /// With the layout of another data set, unless it has its own or says how one is to be read.
    pub fn or_layout_of(&self, other: &Self) -> Self {
        let has_own_columns = self.names().any(|name| {
            name != "overpunch" && [OF_COPYBOOK, OF_COLUMNS, &["select"]].concat().contains(&name)
        });
        if self.layout.is_some() || other.layout.is_none() || has_own_columns {
            return self.clone();
        }
        let mut columns = other.columns.clone();
        if self.any_of(&["overpunch"]).is_some() {
            columns.overpunch = self.columns.overpunch;
        }
        Self { layout: other.layout.clone(), columns, ..self.clone() }
    }

    /// Refuses an output that would replace this input or its layout.
    pub fn refuse_as_output(&self, output: &Path) -> Result<()> {
        let identity = |path: &Path| match storage::is_object(path) {
            true => Some(path.to_path_buf()),
            false => path.canonicalize().ok().filter(|known| known.is_file()),
        };
        let target = identity(output);
        if target.is_some() && [&self.path].into_iter().chain(&self.layout).any(|own| identity(own) == target)
        {
            return Err(Error::usage(format!("{} is an input, and would be replaced", output.display()))
                .help("write to another file"));
        }
        Ok(())
    }

    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        match name {
            "layout" => self.layout = Some(value.into()),
            "recfm" => {
                // A and M say that the first byte is carriage control, which is data like any other.
                let plain = value.strip_suffix(['A', 'M', 'a', 'm']).unwrap_or(value);
                self.recfm = Some(choose(name, plain, RECFMS)?);
            }
            "lrecl" => self.lrecl = Some(number(name, value, 1..=LONGEST_RECORD)?),
            "ccsid" => self.code_page = Some(value.parse().map_err(Error::usage)?),
            "rdw" => self.rdw = Some(choose(name, value, RDWS)?),
            "blocks" => self.blocks = Some(choose(name, value, YES_OR_NO)?),
            "invalid" => self.invalid = Some(choose(name, value, INVALIDS)?),
            "fcfo" => self.change_order = Some(value.into()),
            "reusedlt" => self.reuses_deleted = Some(choose(name, value.trim_start_matches('*'), YES_OR_NO)?),
            "format" => self.format = Some(choose(name, value, FORMATS)?),
            "compression" => self.compression = Some(choose(name, value, COMPRESSIONS)?),
            "delimiter" => self.delimiter = Some(choose(name, value, DELIMITERS)?),
            "spreadsheet" => self.for_spreadsheet = choose(name, value, YES_OR_NO)?,
            _ if self.columns.set(name, value)? || self.input.set(name, value)? => {}
            _ => {
                let unknown = Error::usage(format!("`{name}` is not an attribute of a data set"));
                return Err(unknown.choices(
                    name,
                    [ATTRIBUTES, OF_COPYBOOK, OF_COLUMNS, OF_FIELDS, OF_INPUT, OF_CSV].concat(),
                ));
            }
        }
        if !REPEATABLE.contains(&name) && self.names().any(|earlier| earlier == name) {
            return Err(Error::usage(format!("`{name}=` is given twice")).help("keep one"));
        }
        self.given.push((name.into(), value.into()));
        Ok(())
    }
}

impl FromStr for DataSet {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        storage::refuse_credentials(text)?;
        let (path, attributes) = split(text);
        if path.is_empty() {
            return Err(
                Error::usage(format!("`{text}` names no file")).help("write PATH[,attribute=value]...")
            );
        }
        let mut data_set = Self { path: path.into(), ..Self::default() };
        for (name, value) in attributes {
            data_set
                .set(&name.trim().to_ascii_lowercase(), value)
                .map_err(|error| error.note(format!("in `{text}`")))?;
        }
        Ok(data_set)
    }
}

/// Splits only at a comma that `word=` follows, so that paths may hold commas.
fn split(text: &str) -> (&str, Vec<(&str, &str)>) {
    let is_word =
        |word: &str| !word.is_empty() && word.bytes().all(|b| b.is_ascii_alphabetic() || b"-_".contains(&b));
    let (mut rest, mut attributes) = (text, Vec::new());
    for (comma, _) in text.rmatch_indices(',') {
        if let Some((name, value)) =
            rest[comma + 1..].split_once('=').filter(|(name, _)| is_word(name.trim()))
        {
            attributes.push((name, value));
            rest = &rest[..comma];
        }
    }
    attributes.reverse();
    (rest, attributes)
}

pub(super) fn choose<T: Copy>(name: &str, value: &str, choices: &[(&str, T)]) -> Result<T> {
    let chosen = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(value));
    chosen.map(|(_, meaning)| *meaning).ok_or_else(|| {
        let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
        Error::usage(format!("`{value}` is not a value of `{name}`"))
            .help(format!("write one of {}", words.join(", ")))
    })
}

pub(super) fn number(name: &str, value: &str, range: std::ops::RangeInclusive<usize>) -> Result<usize> {
    value.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
        Error::usage(format!(
            "`{name}` must be a number from {} to {}, not `{value}`",
            range.start(),
            range.end()
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_in_paths_are_not_separators() {
        let parsed: DataSet = "a,b.dat,layout=x,1.cpy, RECFM=vba,lrecl=084".parse().unwrap();
        assert_eq!(parsed.path, Path::new("a,b.dat"));
        assert_eq!(parsed.layout.as_deref(), Some(Path::new("x,1.cpy")));
        assert_eq!((parsed.recfm, parsed.lrecl), (Some(Recfm::Variable), Some(84)));
    }

    #[test]
    fn the_format_comes_from_the_extension_unless_it_is_given() {
        for (text, expected) in [
            ("x.PARQUET", Format::Parquet),
            ("x.jsonl", Format::JsonLines),
            ("PROD.LEDGER.G0001V00", Format::Records),
            ("x.csv,format=records", Format::Records),
            ("-,format=csv", Format::Csv),
        ] {
            assert_eq!(text.parse::<DataSet>().unwrap().format(), expected, "{text}");
        }
    }

    #[test]
    fn mistakes_say_what_to_write() {
        for (text, expected) in [
            ("x,lrcel=80", "did you mean `lrecl`?"),
            ("x,lrecl=0", "from 1 to 32767"),
            ("x,recfm=U", "write one of F, FB"),
            ("x,lrecl=1,lrecl=2", "given twice"),
            (",lrecl=1", "names no file"),
        ] {
            let message = text.parse::<DataSet>().unwrap_err().to_string();
            assert!(message.contains(expected), "{text}: {message}");
        }
    }
}
