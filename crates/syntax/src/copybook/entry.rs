//! The grammar of data description entries: `level [name] clause... .`

use super::copy::{self, Copy};
use super::cursor::{Cursor, Parsed};
use super::picture::Picture;
use super::storage::Usage;
use super::tokens::Token;
use super::{MOST_MISTAKES, Options, SignForm, ValueRange, value};
use crate::{Diagnostic, Source, Span};

#[rustfmt::skip]
const CLAUSES: &[&str] = &[
    "PIC", "PICTURE", "USAGE", "REDEFINES", "OCCURS", "VALUE", "VALUES", "SIGN", "LEADING", "TRAILING", "SYNC",
    "SYNCHRONIZED", "JUST", "JUSTIFIED", "BLANK", "EXTERNAL", "GLOBAL", "VOLATILE", "IS", "GROUP-USAGE",
    "DEPENDING", "INDEXED", "ASCENDING", "DESCENDING", "BYTE-LENGTH",
];

pub(super) enum Statement {
    Entry(Box<Entry>),
    Copy(Copy),
}

pub(super) struct Entry {
    pub source: Source,
    /// The name, or the level number if there is none.
    pub span: Span,
    pub level: u8,
    pub name: Option<String>,
    pub clauses: Clauses,
}

#[derive(Default)]
pub(super) struct Clauses {
    pub picture: Option<Picture>,
    pub usage: Option<Usage>,
    pub sign: Option<SignForm>,
    pub redefines: Option<Reference>,
    /// The least count, if one is given, and the greatest.
    pub occurs: Option<(Option<usize>, usize)>,
    pub depending_on: Option<Reference>,
    pub byte_length: Option<usize>,
    pub is_synchronized: bool,
    pub blank_when_zero: bool,
    /// Of level 88.
    pub values: Vec<ValueRange>,
}

/// `name OF group OF ...`
pub(super) struct Reference {
    pub span: Span,
    pub name: String,
    pub qualifiers: Vec<String>,
}

impl Entry {
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(&self.source, self.span, message)
    }

    pub fn shown_name(&self) -> &str {
        self.name.as_deref().unwrap_or("FILLER")
    }

    pub fn is_named(&self, name: &str) -> bool {
        self.shown_name().eq_ignore_ascii_case(name)
    }
}

/// Takes a word in upper case.
pub(super) fn starts_clause(word: &str) -> bool {
    CLAUSES.contains(&word) || Usage::named(word).is_some()
}

pub(super) fn statements(
    source: &Source,
    tokens: &[Token],
    options: &Options,
    errors: &mut Vec<Diagnostic>,
) -> Vec<Statement> {
    let mut cursor = Cursor::new(source, tokens);
    let mut statements = Vec::new();
    while !cursor.is_done() && errors.len() < MOST_MISTAKES {
        match statement(&mut cursor, options) {
            Ok(found) => statements.extend(found),
            Err(error) => {
                errors.push(error);
                cursor.skip_entry();
            }
        }
    }
    statements
}

fn statement(cursor: &mut Cursor, options: &Options) -> Parsed<Option<Statement>> {
    if cursor.eat(&["."]) {
        return Ok(None);
    }
    if cursor.eat(&["COPY"]) {
        return copy::parse(cursor).map(|copy| Some(Statement::Copy(copy)));
    }
    // Db2 writes the table's declaration above the record that it generates.
    if cursor.at(&["EXEC"]) && cursor.peek(2).eq_ignore_ascii_case("DECLARE") {
        while !cursor.is_done() && !cursor.at(&["END-EXEC"]) {
            cursor.take();
        }
        return cursor.expect(&["END-EXEC"]).map(|()| None);
    }
    entry(cursor, options).map(|entry| Some(Statement::Entry(Box::new(entry))))
}

fn entry(cursor: &mut Cursor, options: &Options) -> Parsed<Entry> {
    let level = level(cursor)?;
    let name = if has_name(cursor) { Some(cursor.name()?) } else { None };
    let span = cursor.previous_span();
    let mut clauses = Clauses::default();
    match level {
        66 => {
            cursor.expect(&["RENAMES"])?;
            reference(cursor)?;
            if cursor.eat(&["THRU", "THROUGH"]) {
                reference(cursor)?;
            }
        }
        88 => {
            cursor.expect(&["VALUE", "VALUES"])?;
            cursor.eat(&["IS", "ARE"]);
            clauses.values = value::ranges(cursor, options.decimal_comma)?;
        }
        _ => {
            while !cursor.at_end_of_entry() {
                clause(cursor, &mut clauses, options)?;
            }
        }
    }
    if !cursor.eat(&["."]) {
        return Err(missing_period(cursor));
    }
    let name = name.filter(|name| !name.eq_ignore_ascii_case("FILLER"));
    Ok(Entry { source: cursor.source.clone(), span, level, name, clauses })
}

fn missing_period(cursor: &Cursor) -> Diagnostic {
    cursor.error(cursor.previous_span().after(), "this entry does not end with a period").help("add `.` here")
}

fn level(cursor: &mut Cursor) -> Parsed<u8> {
    let text = cursor.peek(0);
    match text.parse() {
        Ok(level @ (1..=49 | 66 | 77 | 78 | 88)) if text.len() <= 2 => {
            cursor.take();
            Ok(level)
        }
        _ if text.starts_with([':', '(']) => {
            Err(cursor.expected("a level number").help(format!("give a replacement for the tag `{text}`")))
        }
        _ => Err(cursor.expected("a level number (01 to 49, 66, 77 or 88)")),
    }
}

/// A keyword is a name where it could not start a clause, as in `05 SIGN PIC X`.
fn has_name(cursor: &Cursor) -> bool {
    let (word, next) = (cursor.keyword(), cursor.peek(1).to_ascii_uppercase());
    let cannot_precede_picture = ["VALUE", "VALUES", "SIGN", "USAGE", "BLANK", "INDEX", "POINTER"];
    let is_misused =
        cannot_precede_picture.contains(&word.as_str()) && matches!(next.as_str(), "PIC" | "PICTURE");
    !cursor.at_end_of_entry() && (!starts_clause(&word) || is_misused)
}

fn clause(cursor: &mut Cursor, clauses: &mut Clauses, options: &Options) -> Parsed<()> {
    let (keyword, span) = (cursor.keyword(), cursor.span());
    if !starts_clause(&keyword) {
        if keyword.parse::<u8>().is_ok() {
            return Err(missing_period(cursor));
        }
        let error = cursor.error(span, format!("unknown clause `{}`", cursor.peek(0)));
        return Err(error.suggesting(&keyword, CLAUSES.iter().copied().chain(Usage::names())));
    }
    if Usage::named(&keyword).is_none() && !cursor.at(&["LEADING", "TRAILING"]) {
        cursor.take();
        cursor.eat(&["IS"]);
    }
    let is_repeat = match keyword.as_str() {
        "PIC" | "PICTURE" => clauses.picture.replace(picture(cursor, options)?).is_some(),
        "REDEFINES" => clauses.redefines.replace(reference(cursor)?).is_some(),
        "OCCURS" => clauses.occurs.replace(occurs(cursor)?).is_some(),
        "SIGN" | "LEADING" | "TRAILING" => clauses.sign.replace(sign(cursor)?).is_some(),
        "BYTE-LENGTH" => clauses.byte_length.replace(cursor.number("a number of bytes")?).is_some(),
        "DEPENDING" => {
            cursor.eat(&["ON"]);
            clauses.depending_on.replace(reference(cursor)?).is_some()
        }
        "SYNC" | "SYNCHRONIZED" => {
            cursor.eat(&["LEFT", "RIGHT"]);
            std::mem::replace(&mut clauses.is_synchronized, true)
        }
        "BLANK" => {
            cursor.eat(&["WHEN"]);
            cursor.expect(&["ZERO", "ZEROS", "ZEROES"])?;
            std::mem::replace(&mut clauses.blank_when_zero, true)
        }
        "VALUE" | "VALUES" => return value::literal(cursor).map(drop),
        "INDEXED" | "ASCENDING" | "DESCENDING" => return name_list(cursor),
        "JUST" | "JUSTIFIED" => {
            cursor.eat(&["RIGHT"]);
            false
        }
        "EXTERNAL" | "GLOBAL" | "VOLATILE" | "IS" => false,
        _ => clauses.usage.replace(usage(cursor)?).is_some(),
    };
    if is_repeat {
        let error =
            cursor.error(span, format!("{keyword} repeats or contradicts an earlier clause of this entry"));
        return Err(error.help("remove one of them, or check for a missing period and level number"));
    }
    Ok(())
}

/// Takes in stray blanks, as in `S9 (7) V99`.
fn picture(cursor: &mut Cursor, options: &Options) -> Parsed<Picture> {
    if cursor.at_end_of_entry() {
        return Err(cursor.expected("a picture"));
    }
    let start = cursor.span();
    let mut text = cursor.take().to_ascii_uppercase();
    loop {
        let next = cursor.keyword();
        let belongs = next.starts_with(['(', ')']) || next.starts_with("V9") || text.ends_with('(');
        if !belongs || cursor.at_end_of_entry() {
            break;
        }
        text += &next;
        cursor.take();
    }
    let is_known = options.decimal_comma || options.decimal_period;
    Picture::parse(text, is_known.then_some(options.decimal_comma))
        .map_err(|message| cursor.error(start.to(cursor.previous_span()), message))
}

fn usage(cursor: &mut Cursor) -> Parsed<Usage> {
    let keyword = cursor.keyword();
    let usage = Usage::named(&keyword)
        .ok_or_else(|| cursor.expected("a usage").suggesting(&keyword, Usage::names()))?;
    cursor.take();
    if usage == Usage::Packed && (cursor.eat(&["WITH"]) || cursor.at(&["NO"])) {
        cursor.expect(&["NO"])?;
        cursor.expect(&["SIGN"])?;
        return Ok(Usage::UnsignedPacked);
    }
    Ok(usage)
}

fn sign(cursor: &mut Cursor) -> Parsed<SignForm> {
    let is_leading = cursor.at(&["LEADING"]);
    if !cursor.eat(&["LEADING", "TRAILING"]) && !cursor.at(&["SEPARATE"]) {
        return Err(cursor.expected("LEADING or TRAILING"));
    }
    let is_separate = cursor.eat(&["SEPARATE"]);
    cursor.eat(&["CHARACTER"]);
    Ok(match (is_leading, is_separate) {
        (true, true) => SignForm::LeadingSeparate,
        (true, false) => SignForm::Leading,
        (false, true) => SignForm::TrailingSeparate,
        (false, false) => SignForm::Trailing,
    })
}

fn occurs(cursor: &mut Cursor) -> Parsed<(Option<usize>, usize)> {
    let start = cursor.span();
    let first = cursor.number("a number of occurrences")?;
    let (min, max) = if cursor.eat(&["TO"]) {
        (Some(first), cursor.number("the greatest number of occurrences")?)
    } else {
        (None, first)
    };
    if max == 0 || min > Some(max) {
        let message = "the greatest number of occurrences must be at least 1, and not below the least";
        return Err(cursor.error(start.to(cursor.previous_span()), message));
    }
    cursor.eat(&["TIMES"]);
    Ok((min, max))
}

/// The names of keys or indexes, which take no room.
fn name_list(cursor: &mut Cursor) -> Parsed<()> {
    cursor.eat(&["BY", "KEY"]);
    cursor.eat(&["IS"]);
    reference(cursor)?;
    while !cursor.at_end_of_entry()
        && !starts_clause(&cursor.keyword())
        && cursor.peek(0).parse::<u8>().is_err()
    {
        reference(cursor)?;
    }
    Ok(())
}

fn reference(cursor: &mut Cursor) -> Parsed<Reference> {
    let (span, name) = (cursor.span(), cursor.name()?);
    let mut qualifiers = Vec::new();
    while cursor.eat(&["OF", "IN"]) {
        qualifiers.push(cursor.name()?);
    }
    Ok(Reference { span, name, qualifiers })
}
