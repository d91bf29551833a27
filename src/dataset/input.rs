//! An input of records: one or more files, with their framing, code page and layout settled.

use std::sync::Arc;

use ironjoin_edit::Shape;
use ironjoin_record::{CodePage, DecodeOptions, Framing, Invalid, Layout, RDW_LENGTH};

use super::attributes::{OF_COLUMNS, OF_COPYBOOK, OF_FIELDS, OF_INPUT};
use super::concatenation::{self, Settled};
use super::damage::Sample;
use super::framing::{Framed, Opened};
use super::places::MOST_FILES;
use super::rules::Rules;
use super::{DataSet, Format, InputFile, Member, Recfm};
use crate::error::{Error, Result};
use crate::layout::{self, Described};

/// Of each weight. A concatenation can have thousands of files with one fault.
const MOST_DOUBTS: usize = 20;
const ATTRIBUTES: &[&str] =
    &["layout", "recfm", "lrecl", "ccsid", "rdw", "blocks", "invalid", "format", "compression"];

/// What the job says about an input. The data set's own attributes win.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Hints {
    pub variable: bool,
    /// Lines of no stated length are padded to at least this.
    pub line_length: usize,
    /// The record length of a physical file whose DDS the caller has read, in place of a layout.
    pub physical_length: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Input {
    /// The name that it is bound to.
    pub name: String,
    pub files: Vec<(InputFile, Framing)>,
    pub shape: Shape,
    /// That of the records in memory.
    pub code_page: CodePage,
    pub layout: Option<Arc<Layout>>,
    pub invalid: Invalid,
    pub rules: Arc<Rules>,
}

impl Input {
    /// Opens a concatenation, and makes every check that needs only the start and size of its files.
    pub fn open(name: &str, data_sets: &[DataSet], hints: Hints) -> Result<Self> {
        Self::open_by(name, data_sets, hints, InputFile::open)
    }

    /// The same, for a caller that may have opened a file already, as it can a pipe only once.
    pub fn open_by(
        name: &str,
        data_sets: &[DataSet],
        hints: Hints,
        mut open: impl FnMut(&DataSet) -> Result<(InputFile, Vec<u8>)>,
    ) -> Result<Self> {
        if data_sets.is_empty() {
            return Err(Error::usage(format!("no data set is bound to {name}"))
                .help(format!("add -d {name}=PATH,lrecl=N or -d {name}=PATH,layout=COPYBOOK")));
        }
        if data_sets.len() > MOST_FILES {
            return Err(Error::usage(format!("{name} has more than {MOST_FILES} files")));
        }
        let mut doubts = Vec::new();
        let settled = concatenation::settle(data_sets, &mut doubts)?;
        let data_sets: Vec<&DataSet> = settled.iter().map(|file| &file.data_set).collect();
        data_sets.iter().try_for_each(|data_set| check_attributes(name, data_set, hints))?;
        let mut files = Vec::new();
        let mut members = Vec::new();
        let mut code_pages = Vec::new();
        for (settled, described) in settled.iter().zip(layouts(&data_sets, hints)?) {
            let (file, head) = open(&settled.data_set)?;
            let opened = Opened { name, data_set: &settled.data_set, file: &file, head: &head };
            let (member, framed) = examine(&opened, settled, described, hints)?;
            for doubt in framed.doubts {
                let alike = doubts.iter().filter(|known| known.weight == doubt.weight).count();
                if alike < MOST_DOUBTS && !doubts.contains(&doubt) {
                    doubts.push(doubt);
                }
            }
            code_pages.push((framed.code_page, head.is_empty()));
            members.push(member);
            files.push((file, framed.framing));
        }
        let code_page = common_code_page(name, &files, &code_pages)?;
        let shape = common_shape(name, &mut files)?;
        let layout = members[0].described.as_ref().map(|described| described.layout.clone());
        let longest =
            members.iter().filter_map(|member| Some(member.described.as_ref()?.layout.length())).max();
        check_layout_fits(name, hints.physical_length.or(longest).unwrap_or(0), shape)?;
        let invalid = members[0].invalid;
        let rules = Rules::new(name, members, &data_sets, doubts)?;
        Ok(Self { name: name.into(), files, shape, code_page, layout, invalid, rules: Arc::new(rules) })
    }

    pub fn is_lines(&self) -> bool {
        self.files.iter().all(|(_, framing)| matches!(framing, Framing::Lines { .. }))
    }

    /// Makes lines arrive in another code page.
    pub fn translate_lines(&mut self, to: CodePage) {
        for (_, framing) in &mut self.files {
            if let Framing::Lines { translate_to, .. } = framing {
                *translate_to = Some(to);
                self.code_page = to;
                self.rules.mark_decoded();
            }
        }
    }

    /// Not known for pipes and compressed files.
    pub fn size(&self) -> Option<u64> {
        self.files.iter().map(|(file, _)| file.size()).sum()
    }

    pub fn file_names(&self) -> Vec<String> {
        self.files.iter().map(|(file, _)| file.to_string()).collect()
    }
}

fn check_attributes(name: &str, data_set: &DataSet, hints: Hints) -> Result<()> {
    if data_set.format() != Format::Records {
        return Err(Error::usage(format!("{name} must be a file of records"))
            .at(data_set.path.display())
            .help("to read its bytes as records whatever its extension, add format=records"));
    }
    let of_layout = [OF_COPYBOOK, OF_COLUMNS, &["select"]].concat();
    let own = if hints.physical_length.is_some() {
        vec!["fcfo", "reusedlt"]
    } else {
        [&of_layout, OF_FIELDS].concat()
    };
    data_set.allow_only(&[ATTRIBUTES, OF_INPUT, &own].concat(), "this input")?;
    match data_set.any_of(&[&of_layout, OF_FIELDS].concat()).filter(|_| data_set.layout.is_none()) {
        Some(name) => Err(Error::usage(format!("`{name}=` needs a layout"))
            .at(data_set.path.display())
            .help("add layout=COPYBOOK")),
        None => Ok(()),
    }
}

/// The layout of each file. Files that are described alike share one, which is read once.
fn layouts(data_sets: &[&DataSet], hints: Hints) -> Result<Vec<Option<Arc<Described>>>> {
    let mut known: Vec<(&DataSet, Option<Arc<Described>>)> = Vec::new();
    let mut layouts = Vec::new();
    for &data_set in data_sets {
        let is_alike = |other: &DataSet| other.layout == data_set.layout && other.columns == data_set.columns;
        layouts.push(match known.iter().find(|(other, _)| is_alike(other)) {
            _ if hints.physical_length.is_some() => None,
            Some((_, described)) => described.clone(),
            None => {
                let described = layout::describe(data_set)?.map(Arc::new);
                known.push((data_set, described.clone()));
                described
            }
        });
    }
    Ok(layouts)
}

/// Settles a file's framing, and checks its attributes against the start of its data.
fn examine(
    opened: &Opened,
    settled: &Settled,
    described: Option<Arc<Described>>,
    hints: Hints,
) -> Result<(Member, Framed)> {
    let recfm = opened.recfm(hints);
    let measure = described.as_ref().filter(|_| !settled.has_later_layout || recfm == Recfm::Fixed);
    let length = hints.physical_length.or(measure.map(|described| described.whole.length()));
    let mut framed = opened.frame(length, hints)?;
    let mut member = Member::new(opened.data_set, described);
    member.blocks = framed.blocks;
    member.is_guessed_ascii = opened.data_set.code_page.is_none() && framed.code_page == CodePage::ASCII;
    let start = if let Framing::Variable { .. } = framed.framing { RDW_LENGTH } else { 0 };
    let options =
        member.decode_options(DecodeOptions { code_page: framed.code_page, start, ..Default::default() });
    // Mistakes in attributes that name fields show now, and not when the scan starts.
    member.selection(options)?;
    let sample = Sample::new(opened, &member, framed.framing, options)?;
    sample.refuse_text_mode()?;
    framed.doubts.extend(sample.doubts());
    Ok((member, framed))
}

/// `code_pages` says of each file also whether it is empty, and so has no text to be in one.
fn common_code_page(
    name: &str,
    files: &[(InputFile, Framing)],
    code_pages: &[(CodePage, bool)],
) -> Result<CodePage> {
    let mut with_text = files.iter().zip(code_pages).filter(|(_, (_, is_empty))| !is_empty);
    let (common, _) = with_text.next().map_or(code_pages[0], |(_, first)| *first);
    match with_text.find(|(_, (own, _))| *own != common) {
        Some(((file, _), (own, _))) => {
            Err(mixed(name, file, &format!("code page {own}"), &common.to_string())
                .help("correct ccsid=, or first convert one file to the other's"))
        }
        None => Ok(common),
    }
}

/// Variable records and lines take the greatest length among the files. Fixed records must agree.
fn common_shape(name: &str, files: &mut [(InputFile, Framing)]) -> Result<Shape> {
    let shape_of = |framing: &Framing| match *framing {
        Framing::Variable { max_length, .. } => Shape::variable(max_length),
        Framing::Fixed { length } | Framing::Lines { length, .. } => Shape::fixed(length),
    };
    let longest = files.iter().map(|(_, framing)| shape_of(framing).length).max().unwrap_or(1);
    let shape = Shape { length: longest, ..shape_of(&files[0].1) };
    for (file, framing) in files {
        if let Framing::Lines { length, .. } = framing {
            *length = longest;
        }
        let own = shape_of(framing);
        if own.variable != shape.variable || (!own.variable && own.length != longest) {
            return Err(mixed(name, file, &own.to_string(), &shape.to_string()));
        }
    }
    Ok(shape)
}

fn mixed(name: &str, file: &InputFile, own: &str, others: &str) -> Error {
    Error::usage(format!("the files of {name} cannot be concatenated"))
        .found(format!("{file} is {own}, and another is {others}"))
}

/// Variable records may end before their layout does.
fn check_layout_fits(name: &str, described: usize, shape: Shape) -> Result<()> {
    if shape.variable || described <= shape.length {
        return Ok(());
    }
    Err(Error::usage(format!("the layout of {name} is longer than its records"))
        .found(format!("a layout of {described} bytes, and records of {}", shape.length))
        .help("check that this is the file's layout, or leave out lrecl"))
}
