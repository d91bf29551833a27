//! Keywords: their syntax, and the table of where each may stand.

use super::Checked;
use super::lines::{Entry, Kind, NAME_RULE, is_name};
use super::tree::FileKind;
use crate::hex::hex_bytes;
use crate::source::Cell;
use crate::{Diagnostic, Source, Span};

/// The number of parameters is within the limits of the table.
#[derive(Clone, Debug)]
pub(super) struct Keyword {
    pub name: &'static str,
    pub span: Span,
    pub parameters: Vec<Parameter>,
}

#[derive(Clone, Debug)]
pub(super) struct Parameter {
    pub span: Span,
    pub form: Form,
}

#[derive(Clone, Debug)]
pub(super) enum Form {
    /// A name, number or special value, in upper case.
    Word(String),
    Text(String),
    Bytes(Vec<u8>),
}

// The levels, and then the kinds of file, as bits.
const FILE: u8 = 1;
const RECORD: u8 = 2;
const JOIN: u8 = 4;
const FIELD: u8 = 8;
const KEY: u8 = 16;
const SELECT: u8 = 32;
const LEVELS: [&str; 6] = ["file", "record", "join", "field", "key", "select/omit"];
const PHYSICAL: u8 = 1;
const SIMPLE: u8 = 2;
const JOINED: u8 = 4;
const LOGICAL: u8 = SIMPLE | JOINED;
const ANY: u8 = PHYSICAL | LOGICAL;

/// The name, levels, kinds of file, and least and most parameters.
const TABLE: &[(&str, u8, u8, usize, usize)] = &[
    ("ABSVAL", KEY, ANY, 0, 0),
    ("ALIAS", FIELD, ANY, 1, 1),
    ("ALL", SELECT, LOGICAL, 0, 0),
    ("ALTSEQ", FILE, ANY, 1, 1),
    ("ALWNULL", FIELD, PHYSICAL, 0, 0),
    ("CCSID", FILE | FIELD, ANY, 1, 4),
    ("CHECK", FIELD, ANY, 1, 9),
    ("CHKMSGID", FIELD, ANY, 2, 3),
    ("CMP", FIELD | SELECT, ANY, 2, 2),
    ("COLHDG", FIELD, ANY, 1, 3),
    ("COMP", FIELD | SELECT, ANY, 2, 2),
    ("CONCAT", FIELD, LOGICAL, 2, 8000),
    ("DATFMT", FIELD, ANY, 1, 1),
    ("DATSEP", FIELD, ANY, 1, 1),
    ("DESCEND", KEY, ANY, 0, 0),
    ("DFT", FIELD, PHYSICAL, 1, 1),
    ("DIGIT", KEY, ANY, 0, 0),
    ("DYNSLT", FILE, LOGICAL, 0, 0),
    ("EDTCDE", FIELD, ANY, 1, 2),
    ("EDTWRD", FIELD, ANY, 1, 1),
    ("FCFO", FILE, ANY, 0, 0),
    ("FIFO", FILE, ANY, 0, 0),
    ("FLTPCN", FIELD, ANY, 1, 1),
    ("FORMAT", RECORD, PHYSICAL | SIMPLE, 1, 1),
    ("JDFTVAL", FILE, JOINED, 0, 0),
    ("JDUPSEQ", JOIN, JOINED, 1, 2),
    ("JFILE", RECORD, JOINED, 2, 256),
    ("JFLD", JOIN, JOINED, 2, 2),
    ("JOIN", JOIN, JOINED, 2, 2),
    ("JREF", FIELD, JOINED, 1, 1),
    ("LIFO", FILE, ANY, 0, 0),
    ("NOALTSEQ", KEY, ANY, 0, 0),
    ("PFILE", RECORD, SIMPLE, 1, 32),
    ("RANGE", FIELD | SELECT, ANY, 2, 2),
    ("REF", FILE, PHYSICAL, 1, 2),
    ("REFACCPTH", FILE, SIMPLE, 1, 1),
    ("REFFLD", FIELD, PHYSICAL, 1, 2),
    ("REFSHIFT", FIELD, ANY, 1, 1),
    ("RENAME", FIELD, LOGICAL, 1, 1),
    ("SIGNED", KEY, ANY, 0, 0),
    ("SST", FIELD, LOGICAL, 2, 3),
    ("TEXT", RECORD | FIELD, ANY, 1, 1),
    ("TIMFMT", FIELD, ANY, 1, 1),
    ("TIMSEP", FIELD, ANY, 1, 1),
    ("TRNTBL", FIELD, LOGICAL, 1, 1),
    ("UNIQUE", FILE, ANY, 0, 1),
    ("UNSIGNED", KEY, ANY, 0, 0),
    ("VALUES", FIELD | SELECT, ANY, 1, 100),
    ("VARLEN", FIELD, ANY, 0, 1),
    ("ZONE", KEY, ANY, 0, 0),
];
const REPEATABLE: [&str; 3] = ["JFLD", "JDUPSEQ", "CHECK"];

pub(super) fn parse(source: &Source, cells: &[Cell], errors: &mut Vec<Diagnostic>) -> Vec<Keyword> {
    let mut scanner = Scanner { source, rest: cells };
    let mut keywords = Vec::new();
    while scanner.skip_blanks() {
        let name = scanner.take_while(|character| character != '(' && !character.is_whitespace());
        match scanner.parameters(name) {
            Ok(parameters) => match look_up(source, name, parameters) {
                Ok(keyword) => keywords.push(keyword),
                Err(error) => errors.push(error),
            },
            Err(error) => {
                errors.push(error);
                break;
            }
        }
    }
    keywords
}

fn look_up(source: &Source, name: &[Cell], parameters: Vec<Parameter>) -> Checked<Keyword> {
    let (text, span) = (Cell::text(name).to_ascii_uppercase(), Span::of(name));
    let Some(&(name, _, _, least, most)) = TABLE.iter().find(|row| row.0 == text) else {
        let error = Diagnostic::error(source, span, format!("`{text}` is not a keyword of database files"));
        return Err(error.suggesting(&text, TABLE.iter().map(|row| row.0)));
    };
    if !(least..=most).contains(&parameters.len()) {
        let wanted = match (least, most) {
            (0, 0) => "no parameters".to_owned(),
            (1, 1) => "one parameter".to_owned(),
            _ if least == most => format!("{least} parameters"),
            _ => format!("{least} to {most} parameters"),
        };
        return Err(Diagnostic::error(
            source,
            span,
            format!("{name} takes {wanted}, not {}", parameters.len()),
        ));
    }
    Ok(Keyword { name, span, parameters })
}

/// Reports the keywords that do not belong to this entry, or to this kind of file.
pub(super) fn check_places(entry: &Entry, file: FileKind, errors: &mut Vec<Diagnostic>) {
    let level = match entry.kind {
        Kind::File => FILE,
        Kind::Record => RECORD,
        Kind::Join => JOIN,
        Kind::Field => FIELD,
        Kind::Key => KEY,
        Kind::Select | Kind::Omit | Kind::And => SELECT,
    };
    let (file_bit, file_name) = match file {
        FileKind::Physical => (PHYSICAL, "a physical file"),
        FileKind::Simple => (SIMPLE, "a logical file with PFILE"),
        FileKind::Join => (JOINED, "a join logical file"),
    };
    let names = |levels: u8| {
        let names = LEVELS.iter().enumerate().filter(|(bit, _)| levels >> bit & 1 == 1);
        names.map(|(_, name)| *name).collect::<Vec<_>>().join(" or ")
    };
    for (index, Keyword { name, span, .. }) in entry.keywords.iter().enumerate() {
        let Some(&(_, levels, files, ..)) = TABLE.iter().find(|row| row.0 == *name) else { continue };
        let message = if files & file_bit == 0 {
            format!("{name} is not valid in {file_name}")
        } else if levels & level == 0 {
            format!("{name} belongs at the {} level, not the {} level", names(levels), names(level))
        } else if (*name, level) == ("CCSID", FILE) && file != FileKind::Physical {
            format!("in {file_name}, CCSID belongs at the field level")
        } else if !REPEATABLE.contains(name)
            && entry.keywords[..index].iter().any(|earlier| earlier.name == *name)
        {
            format!("{name} is given twice")
        } else {
            continue;
        };
        errors.push(entry.error_at(*span, message));
    }
}

struct Scanner<'a> {
    source: &'a Source,
    rest: &'a [Cell],
}

impl<'a> Scanner<'a> {
    fn take_while(&mut self, is_wanted: impl Fn(char) -> bool) -> &'a [Cell] {
        let taken;
        (taken, self.rest) =
            self.rest.split_at(self.rest.iter().take_while(|cell| is_wanted(cell.character)).count());
        taken
    }

    fn eat(&mut self, wanted: char) -> Option<Cell> {
        let (&first, rest) = self.rest.split_first().filter(|(first, _)| first.character == wanted)?;
        self.rest = rest;
        Some(first)
    }

    /// Says whether anything is left.
    fn skip_blanks(&mut self) -> bool {
        self.take_while(char::is_whitespace);
        !self.rest.is_empty()
    }

    fn error(&self, span: Span, message: &str) -> Diagnostic {
        Diagnostic::error(self.source, span, message)
    }

    fn parameters(&mut self, name: &[Cell]) -> Checked<Vec<Parameter>> {
        let mut parameters = Vec::new();
        let Some(opening) = self.eat('(') else {
            self.skip_blanks();
            return match self.eat('(') {
                Some(late) => {
                    Err(self.error(late.span(), "`(` must follow its keyword with no blank between"))
                }
                None => Ok(parameters),
            };
        };
        if name.is_empty() {
            return Err(self.error(opening.span(), "expected a keyword before `(`"));
        }
        while self.skip_blanks() && self.rest.first().is_some_and(|next| next.character != '(') {
            if self.eat(')').is_some() {
                return Ok(parameters);
            }
            parameters.push(self.parameter()?);
        }
        Err(self.error(opening.span(), "this `(` is never closed"))
    }

    fn parameter(&mut self) -> Checked<Parameter> {
        let word = self.take_while(|character| !character.is_whitespace() && !"()'".contains(character));
        let prefix = Cell::text(word).to_ascii_uppercase();
        let Some(opening) = self.eat('\'') else {
            return Ok(Parameter { span: Span::of(word), form: Form::Word(prefix) });
        };
        let mut text = String::new();
        let closing = loop {
            text += &Cell::text(self.take_while(|character| character != '\''));
            let closing =
                self.eat('\'').ok_or_else(|| self.error(opening.span(), "this string is never closed"))?;
            if self.eat('\'').is_none() {
                break closing;
            }
            text.push('\'');
        };
        let span = word.first().unwrap_or(&opening).span().to(closing.span());
        let form = match prefix.as_str() {
            "" | "G" => Form::Text(text),
            "X" => Form::Bytes(
                hex_bytes(&text).ok_or_else(|| self.error(span, "expected pairs of hexadecimal digits"))?,
            ),
            _ => return Err(self.error(span, "only X or G may come before a string")),
        };
        Ok(Parameter { span, form })
    }
}

impl Parameter {
    /// Empty if this is a string.
    pub fn word(&self) -> &str {
        if let Form::Word(word) = &self.form { word } else { "" }
    }
}

/// Reading parameters, with errors that point into the entry's source.
impl Entry {
    pub fn name_in<'a>(&self, parameter: &'a Parameter) -> Checked<&'a str> {
        Some(parameter.word()).filter(|word| is_name(word)).ok_or_else(|| self.not_a_name(parameter))
    }

    /// `NAME` or `QUALIFIER/NAME`.
    pub fn qualified_name<'a>(&self, parameter: &'a Parameter) -> Checked<(Option<&'a str>, &'a str)> {
        let (qualifier, name) = match parameter.word().split_once('/') {
            Some((qualifier, name)) => (Some(qualifier), name),
            None => (None, parameter.word()),
        };
        // Object names may hold periods, and may be quoted.
        let name = name.trim_matches('"');
        if qualifier == Some("") || !is_name(&name.replace('.', "_")) {
            return Err(self.not_a_name(parameter));
        }
        Ok((qualifier, name))
    }

    fn not_a_name(&self, parameter: &Parameter) -> Diagnostic {
        let error = self.error_at(parameter.span, "expected a name");
        error.help(if parameter.word().contains(',') { "separate parameters with blanks" } else { NAME_RULE })
    }

    pub fn number_in(&self, parameter: &Parameter, most: usize) -> Checked<usize> {
        let number = parameter.word().parse().ok().filter(|number| (1..=most).contains(number));
        number.ok_or_else(|| self.error_at(parameter.span, format!("expected a number from 1 to {most}")))
    }

    pub fn text_in(&self, parameter: &Parameter) -> Checked<String> {
        match &parameter.form {
            Form::Text(text) => Ok(text.clone()),
            _ => Err(self.error_at(parameter.span, "expected text in apostrophes")),
        }
    }

    pub fn choice_in<T: Copy>(&self, parameter: &Parameter, choices: &[(&str, T)]) -> Checked<T> {
        let found = choices.iter().find(|(name, _)| *name == parameter.word());
        found.map(|&(_, value)| value).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
            self.error_at(parameter.span, format!("expected {}", crate::diagnostic::alternatives(&names)))
        })
    }

    /// TEXT, of which IBM i keeps 50 characters.
    pub fn description(&self) -> Checked<Option<String>> {
        self.parameter("TEXT").map(|text| Ok(self.text_in(text)?.chars().take(50).collect())).transpose()
    }
}
