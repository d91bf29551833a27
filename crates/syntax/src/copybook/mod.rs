//! COBOL copybooks, as record layouts.
//!
//! ```text
//! source -> margins -> tokens -> copy (REPLACING) -> entry -> layout -> Copybook
//! ```

mod copy;
mod cursor;
mod entry;
mod layout;
mod margins;
mod model;
mod picture;
mod storage;
mod tokens;
mod value;

pub use model::{
    ConditionName, Copybook, Elementary, Item, ItemId, ItemKind, Literal, Occurs, SignForm, SourceFormat,
    Storage, ValueRange,
};

use crate::{Diagnostic, Diagnostics, Source, Span};
use copy::Replacement;
use entry::{Entry, Statement};

const DEEPEST_COPY: usize = 16;
const MOST_MEMBERS: usize = 2000;
const MOST_ENTRIES: usize = 100_000;
/// Of one member. Reading takes many times the memory of the text, so these bound it.
const MOST_COLUMNS: usize = 1 << 20;
const MOST_CODE: usize = 7 << 20;
const MOST_WORDS: usize = 1_000_000;
/// A text with so many is no copybook, and is not read on.
const MOST_MISTAKES: usize = 1000;

/// Gives the source of a COPY member, or says why it cannot. The name has no path in it.
pub type Loader<'a> = &'a dyn Fn(&str) -> Result<Source, String>;

/// The defaults are those of IBM Enterprise COBOL.
#[derive(Clone, Default)]
pub struct Options<'a> {
    /// As in `COPY ... REPLACING ==:TAG:== BY ==CUST==`, without the `==`.
    pub replacing: Vec<(String, String)>,
    pub load: Option<Loader<'a>>,
    pub binary_sizes: BinarySizes,
    /// Whether pointers and indexes have 8 bytes, and not 4.
    pub long_pointers: bool,
    /// Whether SYNC puts 8-byte binary items on a multiple of 8, and not of 4.
    pub align_long_binary: bool,
    /// DECIMAL-POINT IS COMMA.
    pub decimal_comma: bool,
    /// The decimal point is known to be a period. With neither, each picture shows which it is.
    pub decimal_period: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BinarySizes {
    /// 2, 4 or 8 bytes.
    #[default]
    Ibm,
    /// As `Ibm`, but one byte for one or two digits.
    OneByte,
    /// The fewest bytes that hold the picture, as in Micro Focus.
    Smallest,
}

pub fn parse(source: &Source, options: &Options) -> Result<Copybook, Diagnostics> {
    let replacements: Vec<_> =
        options.replacing.iter().map(|(from, to)| Replacement::of_text(from, to)).collect();
    let mut reader =
        Reader { options, entries: Vec::new(), errors: Vec::new(), warnings: Vec::new(), members: 0 };
    let source_format = reader.read(source, &[&replacements])?;
    let Reader { entries, errors, warnings, .. } = reader;
    Diagnostics::check(errors)?;
    let records = layout::records(&entries, options)?;
    if records.is_empty() {
        let error = Diagnostic::error(source, Span::default(), "this copybook describes no record");
        return Err(error.help("an item looks like `05  NAME  PIC X(20).`").into());
    }
    Ok(Copybook { records, source_format, warnings })
}

/// Collects the entries of a copybook and of the members that it copies.
struct Reader<'a> {
    options: &'a Options<'a>,
    entries: Vec<Entry>,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
    members: usize,
}

/// A source as read in one format.
struct Reading {
    format: SourceFormat,
    statements: Vec<Statement>,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

impl Reader<'_> {
    /// `replacing` has a list for each level of COPY, innermost first. Only passing a limit fails at once.
    fn read(&mut self, source: &Source, replacing: &[&[Replacement]]) -> Result<SourceFormat, Diagnostic> {
        margins::refuse_long_lines(source)?;
        let (first, others) = margins::formats_to_try(source);
        let mut best = self.reading(source, first, replacing)?;
        for &format in others {
            if !best.errors.is_empty() {
                best = std::cmp::min_by_key(best, self.reading(source, format, replacing)?, |one| {
                    one.errors.len()
                });
            }
        }
        let note = format!("the copybook was read as {}", best.format);
        self.errors.extend(best.errors.into_iter().map(|error| match best.format {
            SourceFormat::Fixed => error,
            _ => error.note(&note),
        }));
        self.warnings.append(&mut best.warnings);
        for statement in best.statements {
            match statement {
                Statement::Entry(entry) if self.entries.len() == MOST_ENTRIES => {
                    return Err(entry.error(format!("a copybook has at most {MOST_ENTRIES} entries")));
                }
                Statement::Entry(entry) => self.entries.push(*entry),
                Statement::Copy(copy) => self.copy(source, &copy, replacing)?,
            }
        }
        Ok(best.format)
    }

    fn reading(
        &self,
        source: &Source,
        format: SourceFormat,
        replacing: &[&[Replacement]],
    ) -> Result<Reading, Diagnostic> {
        let (mut errors, mut warnings) = (Vec::new(), Vec::new());
        let code = margins::code(source, format, &mut errors, &mut warnings)?;
        let mut tokens: Vec<_> = tokens::split(&code).take(MOST_WORDS + 1).collect();
        drop(code);
        if let Some(extra) = tokens.get(MOST_WORDS) {
            return Err(Diagnostic::error(
                source,
                extra.span,
                format!("a copybook has at most {MOST_WORDS} words"),
            ));
        }
        for replacements in replacing {
            tokens = copy::replace(source, tokens, replacements)?;
        }
        let statements = entry::statements(source, &tokens, self.options, &mut errors);
        Ok(Reading { format, statements, errors, warnings })
    }

    fn copy(
        &mut self,
        source: &Source,
        copy: &copy::Copy,
        replacing: &[&[Replacement]],
    ) -> Result<(), Diagnostic> {
        let error = |message: String| Diagnostic::error(source, copy.span, message);
        self.members += 1;
        if replacing.len() > DEEPEST_COPY {
            let message = format!("COPY statements are nested more than {DEEPEST_COPY} deep");
            return Err(error(message).help(format!("check that {} does not copy itself", copy.member)));
        }
        if self.members > MOST_MEMBERS {
            return Err(error(format!("a copybook copies at most {MOST_MEMBERS} members")));
        }
        let loaded = self
            .options
            .load
            .map_or(Err("there is no place to look for it".into()), |load| load(&copy.member));
        match loaded {
            Ok(member) => drop(self.read(&member, &[&[copy.replacing.as_slice()], replacing].concat())?),
            Err(why) => self.errors.push(error(format!("cannot copy the member {}: {why}", copy.member))),
        }
        Ok(())
    }
}
