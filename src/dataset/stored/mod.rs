//! `NAME.attributes`: the text beside a data set that says what it is. Every command reads it.

mod rewrite;

use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use ironjoin_record::{Blocking, RdwStyle, blocking};
use ironjoin_syntax::utility::GenerationGroup;

pub(crate) use self::rewrite::Contents;
use super::attributes::{OF_COLUMNS, OF_FIELDS};
use super::{DataSet, Format, InputFile, Recfm};
use crate::error::{Error, Result};
use crate::{recording, source, storage};

const VERSION: &str = "1";
const OWNER: &str = "ironjoin";
/// They say where records start and end, so they go together.
const OF_FRAMING: &[&str] = &["recfm", "lrecl", "rdw", "blocks", "length"];
const LONGEST_RECORD: usize = 32_767;
/// Enough of a file to hold several blocks.
const SAMPLE: u64 = 256 << 10;

/// What the text beside a data set says.
#[derive(Clone, Debug, Default)]
pub(crate) struct StoredAttributes {
    /// Where they are kept.
    pub path: PathBuf,
    /// Whether a job may replace or delete the data set.
    pub is_ours: bool,
    pub has_carriage_control: bool,
    pub group: Option<GenerationGroup>,
    /// Of a group: the generations before this one have left it, though their files may be kept.
    pub first_generation: Option<i32>,
    /// The attributes that an input takes, with the path of any layout complete.
    described: DataSet,
    /// As they are written, comments too.
    lines: Vec<String>,
}

impl StoredAttributes {
    /// Where the attributes of a data set are kept.
    pub fn path_beside(data: &Path) -> PathBuf {
        let mut path = data.as_os_str().to_owned();
        path.push(storage::ATTRIBUTES_SUFFIX);
        path.into()
    }

    /// Those of a file that is named by its path, if it has any.
    pub fn beside(data: &Path) -> Result<Option<Self>> {
        if data == Path::new("-") || storage::names_a_folder(data) {
            return Ok(None);
        }
        let question = || format!("the file that has attributes for {}", data.display());
        let found = recording::remembered(question, || described_file(data))?;
        found.map(|data| Self::read(&data, &|layout| layout_near(&data, layout))).transpose()
    }

    /// Those of a file in a catalogue, from which the path of a layout starts.
    pub fn in_catalog(data: &Path, catalog: &Path) -> Result<Option<Self>> {
        let exists = Self::path_beside(data).is_file();
        exists.then(|| Self::read(data, &|layout| Ok(catalog.join(layout)))).transpose()
    }

    fn read(data: &Path, find_layout: &dyn Fn(&str) -> Result<PathBuf>) -> Result<Self> {
        let path = Self::path_beside(data);
        let mut stored = Self { path: path.clone(), ..Self::default() };
        for (number, line) in (1..).zip(source::read(&path)?.text().lines().map(str::trim)) {
            let place = |error: Error| error.note(format!("in {}:{number}", path.display()));
            if !line.is_empty() && !line.starts_with('#') {
                stored.read_line(line, find_layout).map_err(place)?;
            }
            stored.lines.push(line.into());
        }
        Ok(stored)
    }

    /// Adds what is known of records that we wrote and their attributes may not say: that they have no blocks and
    /// are not compressed. A person may have marked an extract as ours, so the file is looked at.
    pub fn for_reading(mut self) -> Result<Self> {
        let data = self.path.with_extension("");
        if !self.is_ours {
            return Ok(self);
        }
        let is_variable = self.described.recfm == Some(Recfm::Variable);
        let look = || {
            // A first record may start as gzip does, and cannot then be unpacked.
            let fails_to_open =
                storage::is_file(&data) && InputFile::open(&DataSet::of_records(data.clone())).is_err();
            Ok([fails_to_open, is_variable && !starts_with_block(&data, self.described.lrecl)])
        };
        let [is_plain, is_unblocked] =
            recording::remembered(|| format!("the start of {}", data.display()), look)?;
        if is_plain && self.described.compression.is_none() {
            self.described.set("compression", "none")?;
        }
        if is_unblocked && self.described.blocks.is_none() {
            self.described.set("blocks", "no")?;
        }
        Ok(self)
    }

    fn read_line(&mut self, line: &str, find_layout: &dyn Fn(&str) -> Result<PathBuf>) -> Result<()> {
        let (name, value) = attribute_of(line).ok_or_else(|| Error::usage("expected `attribute=value`"))?;
        match name.as_str() {
            "version" if value == VERSION => {}
            "version" => {
                return Err(Error::usage(format!(
                    "these attributes are of version {value}, and not {VERSION}"
                ))
                .help("use the release of ironjoin that wrote them"));
            }
            "owner" => self.is_ours = value == OWNER,
            "generations" => self.group = Some(group_of(value)?),
            "first-generation" => {
                let number = value.parse().map_err(|_| Error::usage("expected `first-generation=NUMBER`"))?;
                self.first_generation = Some(number);
            }
            "rejects" => {
                return Err(Error::usage("`rejects=` names a file to write, so only -d may give it"));
            }
            "layout" => self.described.set(&name, &find_layout(value)?.to_string_lossy())?,
            _ => {
                self.has_carriage_control |= name == "recfm" && value.ends_with(['A', 'a']);
                self.described.set(&name, value)?;
            }
        }
        Ok(())
    }

    /// The data set at this path of a catalogue, where a name's last qualifier is no extension.
    pub fn data_set(&self, path: PathBuf) -> DataSet {
        let format = self.described.format.or(Some(Format::Records));
        DataSet { path, format, stands_alone: true, ..self.described.clone() }
    }

    /// Whether they describe a file of records, and not one of columns.
    fn is_of_records(&self) -> bool {
        match self.described.format {
            Some(format) => format == Format::Records,
            None => self.described.any_of(&[OF_FRAMING, &["layout"]].concat()).is_some(),
        }
    }
}

impl DataSet {
    /// With what `NAME.attributes` beside the file says, for an input. What was typed wins.
    pub fn with_stored_attributes(&self) -> Result<Self> {
        self.with_stored_attributes_but(&[])
    }

    /// The same, for a reader that has no use for some attributes.
    pub fn with_stored_attributes_but(&self, unwanted: &[&str]) -> Result<Self> {
        let stored = if self.stands_alone { None } else { StoredAttributes::beside(&self.path)? };
        let Some(stored) = stored.map(StoredAttributes::for_reading).transpose()? else {
            return Ok(self.clone());
        };
        // A job may catalogue `X.CSV`. Lines are then what the name says, and other records are not.
        let is_text = stored.described.recfm == Some(Recfm::Lines);
        let of_records = (stored.is_of_records() && !is_text).then_some(Format::Records);
        let format = self.format.or(stored.described.format).or(of_records).unwrap_or(self.format());
        if stored.is_of_records() && format != Format::Records {
            return Ok(self.clone());
        }
        let overruled = self.overruled(&stored.described);
        let mut merged = Self { stands_alone: true, ..self.clone() };
        for (name, value) in &stored.described.given {
            let name = name.as_str();
            if self.any_of(&[name]).is_none() && !overruled.contains(&name) && !unwanted.contains(&name) {
                merged.set(name, value)?;
            }
        }
        let loses_trailer = stored.described.any_of(&["trailer-count", "trailer-total"]).is_some()
            && merged.any_of(&["trailer", "trailer-count", "trailer-total"]).is_none();
        if loses_trailer {
            merged.set("trailer", "1")?;
        }
        Ok(Self { format: Some(format), ..merged })
    }

    /// The value that was typed or stored for an attribute.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.given.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    /// The stored attributes that make no sense beside those that were typed.
    fn overruled(&self, stored: &Self) -> Vec<&'static str> {
        let mut names = Vec::new();
        let has_other_recfm = self.recfm.is_some() && stored.recfm.is_some() && self.recfm != stored.recfm;
        if has_other_recfm || self.input.length.is_some() {
            names.extend(OF_FRAMING);
        }
        let real = |path: &PathBuf| recording::resolve(path).canonicalize().unwrap_or(path.clone());
        if self.layout.is_some() && stored.layout.is_some() {
            let is_same = self.layout.as_ref().map(real) == stored.layout.as_ref().map(real);
            let names_a_field = |name: &&&str| !is_same && !["overpunch", "length"].contains(name);
            names.extend(OF_COLUMNS.iter().chain(OF_FIELDS).chain(&["replacing"]).filter(names_a_field));
        }
        names
    }
}

/// A line's name, in lower case, and its value.
fn attribute_of(line: &str) -> Option<(String, &str)> {
    let (name, value) = line.split_once('=').filter(|_| !line.starts_with('#'))?;
    Some((name.trim().to_ascii_lowercase(), value.trim()))
}

fn group_of(value: &str) -> Result<GenerationGroup> {
    let words: Vec<&str> = value.split_whitespace().collect();
    let limit = words.first().and_then(|limit| limit.parse().ok()).filter(|limit| *limit > 0);
    let limit = limit.filter(|_| words[1..].iter().all(|word| ["scratch", "empty"].contains(word)));
    let limit = limit.ok_or_else(|| Error::usage("expected `generations=LIMIT [scratch] [empty]`"))?;
    Ok(GenerationGroup { limit, scratch: words.contains(&"scratch"), empty: words.contains(&"empty") })
}

/// The path that has attributes beside it: the one given, or the one that it is a symbolic link to.
fn described_file(data: &Path) -> Result<Option<PathBuf>> {
    let target = storage::follow_links(data);
    storage::settle(storage::folder_of(&target))?;
    // S3 denies, and does not say "not found", where the bucket may not be listed.
    let has_attributes = |path: &PathBuf| match storage::size(&StoredAttributes::path_beside(path)) {
        Err(cause) if cause.kind() == std::io::ErrorKind::PermissionDenied => Ok(false),
        Err(cause) => Err(Error::io("read", path.display(), &cause)),
        Ok(size) => Ok(size.is_some()),
    };
    let mut candidates = vec![data.to_path_buf(), target];
    candidates.dedup();
    for path in candidates {
        if has_attributes(&path)? {
            return Ok(Some(path));
        }
    }
    Ok(None)
}

/// A layout's path starts from the catalogue: the file's folder or, for a member, the folder above.
fn layout_near(data: &Path, layout: &str) -> Result<PathBuf> {
    let folder = storage::folder_of(data);
    let beside = folder.join(layout);
    let may_be_member = data.file_name().is_some_and(|name| !name.as_encoded_bytes().contains(&b'.'));
    if !may_be_member || storage::is_object(data) {
        return Ok(beside);
    }
    let choose = || {
        let above = folder.join("..").join(layout);
        Ok(if !beside.exists() && above.exists() { above } else { beside.clone() })
    };
    recording::remembered(|| format!("the layout {layout} of {}", data.display()), choose)
}

/// Whether the file is plainly one of blocks, as an extract is that a person has marked as ours.
fn starts_with_block(data: &Path, lrecl: Option<usize>) -> bool {
    let longest = lrecl.unwrap_or(LONGEST_RECORD);
    let found = storage::open(data)
        .and_then(|file| blocking(BufReader::new(file.take(SAMPLE)), longest, RdwStyle::Standard));
    matches!(found, Ok(Blocking::Present | Blocking::Likely))
}
