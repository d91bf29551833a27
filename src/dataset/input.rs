//! An input of records: one or more files, with their framing, code page and layout settled.

use std::sync::Arc;

use ironjoin_edit::Shape;
use ironjoin_record::{
    CodePage, Fault, Framing, FramingError, Invalid, Layout, RDW_LENGTH, RdwStyle, suspect,
};

use super::attributes::{OF_COLUMNS, OF_COPYBOOK, OF_FIELDS, OF_INPUT};
use super::places::MOST_FILES;
use super::rules::Rules;
use super::{DataSet, Format, InputFile, Recfm, damage};
use crate::error::{Error, Result};
use crate::{layout, recording};

const LONGEST_VARIABLE: usize = 32_760;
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
        let Some(first) = data_sets.first() else {
            return Err(Error::usage(format!("no data set is bound to {name}"))
                .help(format!("add -d {name}=PATH,lrecl=N or -d {name}=PATH,layout=COPYBOOK")));
        };
        if data_sets.len() > MOST_FILES {
            return Err(Error::usage(format!("{name} has more than {MOST_FILES} files")));
        }
        data_sets.iter().try_for_each(|data_set| check_attributes(name, data_set, first, hints))?;
        let rules =
            Rules::new(first, if hints.physical_length.is_some() { None } else { layout::describe(first)? })?;
        let layout = rules.described.as_ref().map(|described| described.layout.clone());
        let described =
            hints.physical_length.or(rules.described.as_ref().map(|described| described.whole.length()));
        let (mut opened, mut first_head) = (Vec::new(), None);
        for data_set in data_sets {
            let data_set = data_set.inheriting(first);
            let (file, head) = InputFile::open(&data_set)?;
            opened.push(settle(name, &data_set, file, &head, described, hints)?);
            first_head.get_or_insert(head);
        }
        let (_, _, code_page) = opened[0];
        let mut files = Vec::new();
        for (file, framing, its_code_page) in opened {
            if its_code_page != code_page {
                return Err(mixed(
                    name,
                    &file,
                    &format!("code page {its_code_page}"),
                    &format!("{code_page}"),
                ));
            }
            files.push((file, framing));
        }
        let shape = common_shape(name, &mut files)?;
        check_layout_fits(
            name,
            hints.physical_length.or(layout.as_deref().map(Layout::length)).unwrap_or(0),
            shape,
        )?;
        let mut input = Self {
            name: name.into(),
            files,
            shape,
            code_page,
            layout,
            invalid: first.invalid.unwrap_or_default(),
            rules: Arc::new(rules),
        };
        let head = first_head.unwrap_or_default();
        // Mistakes in attributes that name fields show now, and not when the scan starts.
        input.framer(input.files[0].1)?;
        input.selection()?;
        damage::refuse_text_mode(&input, &head)?;
        let doubts = damage::doubts(&input, &head);
        Arc::get_mut(&mut input.rules).into_iter().for_each(|rules| rules.doubts = doubts.clone());
        Ok(input)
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

fn check_attributes(name: &str, data_set: &DataSet, first: &DataSet, hints: Hints) -> Result<()> {
    if data_set.format() != Format::Records {
        return Err(Error::usage(format!("{name} must be a file of records"))
            .at(data_set.path.display())
            .help("to read its bytes as records whatever its extension, add format=records"));
    }
    let of_layout = [OF_COPYBOOK, OF_COLUMNS, &["select"]].concat();
    let differs = |own: bool, same: bool| own && !same;
    if differs(data_set.layout.is_some(), data_set.layout == first.layout)
        || differs(data_set.invalid.is_some(), data_set.invalid == first.invalid)
        || differs(data_set.any_of(&of_layout).is_some(), data_set.columns == first.columns)
        || differs(data_set.any_of(&[OF_FIELDS, OF_INPUT].concat()).is_some(), data_set.input == first.input)
    {
        return Err(Error::usage(format!(
            "the files of {name} differ in `layout=` or `invalid=`, or in how they are read"
        ))
        .at(data_set.path.display())
        .help("give these on the first file: they hold for all"));
    }
    let own = if hints.physical_length.is_some() {
        vec!["fcfo", "reusedlt"]
    } else {
        [&of_layout, OF_FIELDS].concat()
    };
    data_set.allow_only(&[ATTRIBUTES, OF_INPUT, &own].concat(), "this input")?;
    match data_set.any_of(&[&of_layout, OF_FIELDS].concat()).filter(|_| first.layout.is_none()) {
        Some(name) => Err(Error::usage(format!("`{name}=` needs a layout"))
            .at(data_set.path.display())
            .help("add layout=COPYBOOK")),
        None => Ok(()),
    }
}

fn settle(
    name: &str,
    data_set: &DataSet,
    file: InputFile,
    head: &[u8],
    described: Option<usize>,
    hints: Hints,
) -> Result<(InputFile, Framing, CodePage)> {
    let measured = data_set.input.length.is_some();
    if measured
        && (data_set.rdw.is_some()
            || data_set.lrecl.is_some()
            || data_set.recfm.is_some_and(|recfm| recfm != Recfm::Variable))
    {
        return Err(Error::usage("`length=` is for records that vary and have no descriptor word")
            .at(&file)
            .help("leave out recfm, lrecl and rdw"));
    }
    let variable = hints.variable || measured || data_set.rdw.is_some();
    let recfm = data_set.recfm.unwrap_or(if variable { Recfm::Variable } else { Recfm::Fixed });
    let is_text = recfm == Recfm::Lines && is_ascii_text(head);
    let code_page =
        data_set.code_page.unwrap_or(if is_text { CodePage::ASCII } else { CodePage::EBCDIC_037 });
    if data_set.rdw.is_some() && matches!(recfm, Recfm::Fixed | Recfm::Lines) {
        return Err(Error::usage("`rdw=` applies only to variable records").at(&file).help("give recfm=VB"));
    }
    let stated = data_set.lrecl.or(described);
    let framing = match recfm {
        Recfm::Fixed => {
            let length = stated.filter(|&length| length > 0).ok_or_else(|| {
                Error::usage(format!("the record length of {name} is not known"))
                    .at(&file)
                    .help("add lrecl=N or layout=COPYBOOK to it, or recfm=VB or recfm=LS if its records vary")
            })?;
            check_size(&file, head, length)?;
            Framing::Fixed { length }
        }
        Recfm::Variable | Recfm::Spanned => {
            let by_layout =
                described.filter(|_| !measured).map_or(LONGEST_VARIABLE, |length| length + RDW_LENGTH);
            let max_length = data_set.lrecl.unwrap_or(by_layout);
            if max_length <= RDW_LENGTH {
                return Err(Error::usage(format!("lrecl={max_length} leaves no room for data"))
                    .at(&file)
                    .help("the lrecl of variable records counts their 4-byte descriptor word"));
            }
            let rdw = data_set.rdw.unwrap_or(RdwStyle::Standard);
            Framing::Variable { max_length, rdw, spanned: recfm == Recfm::Spanned }
        }
        Recfm::Lines => {
            let length = match stated {
                Some(length) => length,
                None => longest_line(&file, code_page)?.max(hints.line_length),
            };
            Framing::Lines { length: length.max(1), code_page, translate_to: None }
        }
    };
    Ok((file, framing, code_page))
}

/// EBCDIC letters and digits are not valid UTF-8, so a text file from elsewhere is easy to tell.
fn is_ascii_text(head: &[u8]) -> bool {
    let high = head.iter().filter(|byte| !byte.is_ascii()).count();
    let valid = std::str::from_utf8(head).map_or_else(|error| error.error_len().is_none(), |_| true);
    valid || (head.contains(&b'\n') && high * 8 < head.len())
}

fn check_size(file: &InputFile, head: &[u8], length: usize) -> Result<()> {
    let Some(size) = file.size().filter(|size| size % length as u64 != 0) else { return Ok(()) };
    let (whole, remainder) = (size / length as u64, (size % length as u64) as usize);
    let failure = FramingError {
        record: whole + 1,
        offset: size - remainder as u64,
        fault: Fault::Remainder { size, length, remainder },
        suspicion: suspect(&Framing::Fixed { length }, head, size == head.len() as u64),
    };
    Err(file.framing_error(&failure))
}

fn longest_line(file: &InputFile, code_page: CodePage) -> Result<usize> {
    if file.is_pipe() {
        return Err(Error::usage(format!("the length of the lines in {file} is not known"))
            .help("add lrecl=N, the length of the longest line"));
    }
    let measure =
        || ironjoin_record::longest_line(file.reader()?, code_page).map_err(|cause| file.read_error(&cause));
    Ok(recording::remembered(|| format!("the longest line of {file} in {code_page}"), measure)?
        .min(LONGEST_VARIABLE))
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
