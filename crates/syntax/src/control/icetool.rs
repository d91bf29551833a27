//! ICETOOL's operators, as TOOLIN holds them.

use super::cursor::{Cursor, Parsed};
use super::lexer::{Kind, Lexer, Token};
use super::limits::{Limit, Usage};
use super::symbols::Symbols;
use super::verb::Verb;
use super::{
    Field, Format, NamedField, Overlays, RecordType, SortKey, Sources, Splice, SplicedLength, Survivors,
    columns, gather,
};
use crate::jcl::{Comparison, Place};
use crate::source::Line;
use crate::{Diagnostic, Diagnostics, Span};

const LAST_POSITION: usize = 32_752;
const FOR_ALL: &str = "FROM USING VSAMTYPE LOCALE SERIAL UZERO";
/// More than any operator can use.
const MOST_WORDS: usize = 200;
const SELECTIONS: &str = "ALLDUPS NODUPS HIGHER LOWER EQUAL FIRST LAST FIRSTDUP LASTDUP";
const TESTS: &str = "EMPTY NOTEMPTY HIGHER LOWER EQUAL NOTEQUAL";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Copy,
    Sort,
    Merge,
    Select,
    Splice,
    Count,
}

/// What is done with an operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Stop,
    Continue,
    Scan,
}

#[derive(Clone, Debug)]
pub struct ToolOperator {
    pub at: Place,
    pub action: Operation,
    /// That of a MODE just before it.
    pub new_mode: Option<Mode>,
    /// Empty for JKFROM.
    pub from: Vec<String>,
    pub to: Vec<String>,
    /// The whole DD name, with its CNTL.
    pub using: Option<String>,
    pub on: Vec<SortKey>,
    pub with: Vec<Field>,
    pub keep: Option<Survivors>,
    pub discard: Option<String>,
    /// UZERO.
    pub unsigned_zero: bool,
    /// VSAMTYPE, which says what RECORD's TYPE does.
    pub record_type: Option<RecordType>,
    pub count: Count,
}

#[derive(Clone, Debug, Default)]
pub struct Count {
    pub test: Option<(Comparison, u64)>,
    /// The code when the test is true, if it is not 12.
    pub code: Option<u16>,
    /// ADD, or less than zero for SUB.
    pub added: i64,
    pub write: Option<String>,
    pub text: String,
    pub digits: Option<usize>,
    pub width: Option<usize>,
}

/// `sources.sysin` is TOOLIN.
pub fn parse_icetool(sources: Sources) -> Result<Vec<ToolOperator>, Diagnostics> {
    let (symbols, mut errors) = gather::symbols(sources);
    let (mut operators, mut new_mode) = (Vec::new(), None);
    let mut usage = Usage::default();
    let mut statements = statements(sources.sysin).peekable();
    if statements.peek().is_none() {
        errors.push(Diagnostic::error(sources.sysin, Span::default(), "TOOLIN has no operators"));
    }
    for words in statements {
        let Some((&verb, operands)) = words.split_first().filter(|_| !usage.is_over(&errors)) else { break };
        let at = Place { source: sources.sysin.clone(), value: columns::span_of(verb) };
        if let Err(error) = usage.add(Limit::Statements, 1, sources.sysin, at.value) {
            errors.push(error);
            break;
        }
        if words.len() > MOST_WORDS {
            errors.push(at.error("this operator has too many operands"));
            continue;
        }
        let upper = |word: &Line| word.text.to_uppercase();
        let action = match upper(&verb).as_str() {
            "COPY" => Operation::Copy,
            "SORT" => Operation::Sort,
            "MERGE" => Operation::Merge,
            "SELECT" => Operation::Select,
            "SPLICE" => Operation::Splice,
            "COUNT" => Operation::Count,
            "MODE" => {
                match operands.iter().map(upper).collect::<String>().as_str() {
                    "STOP" => new_mode = Some(Mode::Stop),
                    "CONTINUE" => new_mode = Some(Mode::Continue),
                    "SCAN" => new_mode = Some(Mode::Scan),
                    _ => errors.push(at.error("MODE takes STOP, CONTINUE or SCAN")),
                }
                continue;
            }
            word => {
                let error = at.error(format!("the ICETOOL operator `{word}` is not supported"));
                errors.push(error.help("COPY, SORT, MERGE, SELECT, SPLICE, COUNT and MODE are"));
                continue;
            }
        };
        let operator = ToolOperator::new(at, action, new_mode.take());
        let read = tokens_of(operands, &mut Lexer::new(sources.sysin, &mut usage))
            .and_then(|operands| operator.read(operands, &symbols, sources, &mut usage));
        operators.extend(read.map_err(|error| errors.push(error)).ok());
    }
    Diagnostics::check(errors).map(|()| operators)
}

fn tokens_of(operands: &[Line], lexer: &mut Lexer) -> Parsed<Vec<Vec<Token>>> {
    let tokens = |&operand: &Line| {
        let mut tokens = Vec::new();
        lexer.read(&[columns::span_of(operand)], &mut tokens).map(|()| tokens)
    };
    operands.iter().map(tokens).collect()
}

/// The words of each statement, up to one more than the most.
fn statements(source: &crate::Source) -> impl Iterator<Item = Vec<Line<'_>>> {
    let mut lines = source.lines().filter(|line| !line.text.starts_with('*') && !line.text.starts_with("/*"));
    std::iter::from_fn(move || {
        let mut words = Vec::new();
        let mut continued = false;
        for line in lines.by_ref() {
            for word in columns::words(columns::unnumbered(line)) {
                let text = word.text.strip_suffix('-');
                continued = text.is_some();
                let text = text.unwrap_or(word.text);
                words
                    .extend((!text.is_empty() && words.len() <= MOST_WORDS).then_some(Line { text, ..word }));
                if continued {
                    break;
                }
            }
            if !continued && !words.is_empty() {
                break;
            }
        }
        (!words.is_empty()).then_some(words)
    })
}

fn among(list: &str, word: &str) -> bool {
    list.split(' ').any(|own| own == word)
}

fn dd_name(cursor: &mut Cursor) -> Parsed<String> {
    cursor.word("a DD name").map(|word| word.text)
}

fn area(cursor: &mut Cursor) -> Parsed<Field> {
    let start = cursor.span();
    let position = cursor.number_up_to("a position", LAST_POSITION)?;
    cursor.comma("a length")?;
    let length = cursor.number_up_to("a length", LAST_POSITION)?;
    Ok(Field { span: cursor.since(start), position, length, format: Format::Ch })
}

fn key(cursor: &mut Cursor) -> Parsed<SortKey> {
    if cursor.eat(&Kind::Word("VLEN".into())) {
        return Ok(SortKey::new(cursor.previous_span(), 1, 2, Format::Bi, false));
    }
    let Field { span, position, length, .. } = area(cursor)?;
    let implied = cursor.implied_format();
    let format =
        if cursor.eat(&Kind::Comma) { Format::named(&cursor.word("a format")?.text) } else { implied };
    let fits = |format: &Format| match format {
        Format::Ch | Format::Bi => length <= 4000,
        _ => *format != Format::Ss && format.lengths().contains(&length),
    };
    let format =
        format.filter(fits).ok_or_else(|| cursor.error(span, "ON needs a format that suits its length"))?;
    Ok(SortKey::new(span, position, length, format, false))
}

impl ToolOperator {
    fn new(at: Place, action: Operation, new_mode: Option<Mode>) -> Self {
        let (from, to, on, with, count) = Default::default();
        Self {
            at,
            action,
            new_mode,
            from,
            to,
            using: None,
            on,
            with,
            keep: None,
            discard: None,
            unsigned_zero: false,
            record_type: None,
            count,
        }
    }

    fn takes(&self, word: &str) -> bool {
        let own: &[&str] = match self.action {
            Operation::Copy | Operation::Sort => &["JKFROM TO"],
            Operation::Merge => &["TO"],
            Operation::Select => &["TO DISCARD ON", SELECTIONS],
            Operation::Splice => {
                &["TO ON WITH WITHALL WITHEACH WITHANY", "KEEPNODUPS KEEPBASE VLENMAX VLENOVLY"]
            }
            Operation::Count => &["RC4 RC8 RC12 ADD SUB WRITE TEXT DIGITS WIDTH", TESTS],
        };
        own.iter().chain(&[FOR_ALL]).any(|list| among(list, word))
    }

    fn read(
        mut self,
        mut operands: Vec<Vec<Token>>,
        symbols: &Symbols,
        sources: Sources,
        usage: &mut Usage,
    ) -> Parsed<Self> {
        let is = |tokens: &[Token], list: &str| {
            tokens.first().is_some_and(|first| matches!(&first.kind, Kind::Word(word) if among(list, word)))
        };
        let names_a_dd = |tokens: &[Token]| is(tokens, "FROM TO USING DISCARD WRITE");
        operands.sort_by_key(|tokens| !names_a_dd(tokens));
        let (mut seen, mut fields) = (Vec::<String>::new(), None::<Vec<NamedField>>);
        for mut tokens in operands {
            if !names_a_dd(&tokens) {
                // An INREC in USING may move the fields of the input's layout.
                let from = self.from.first().filter(|_| self.using.is_none());
                let of_input = || from.map(|dd| sources.environment.fields(dd, false)).unwrap_or_default();
                let fields = fields.get_or_insert_with(of_input);
                tokens = symbols.expand(&tokens, &[fields], sources.sysin, usage)?.into_owned();
            }
            let mut cursor = Cursor::new(sources.sysin, Verb::Option, self.at.value, tokens.into());
            let name = cursor.word("an operand")?;
            let rivals = [
                SELECTIONS,
                TESTS,
                "WITHALL WITHEACH WITHANY",
                "RC4 RC8 RC12",
                "ADD SUB",
                "VLENMAX VLENOVLY",
                "FROM JKFROM",
                &name.text,
            ];
            let is_rival =
                |earlier: &&String| rivals.iter().any(|list| among(list, earlier) && among(list, &name.text));
            let may_repeat =
                among("ON WITH", &name.text) || self.action == Operation::Merge && name.text == "FROM";
            if !self.takes(&name.text) {
                let what = format!("`{}`, as an operand of this operator,", name.text);
                return Err(cursor.unsupported(name.span, &what));
            } else if let Some(earlier) = seen.iter().find(is_rival).filter(|_| !may_repeat) {
                return Err(cursor
                    .error(name.span, format!("{} cannot follow {earlier}", name.text))
                    .help("keep one"));
            }
            self.operand(&name.text, &mut cursor)?;
            if cursor.peek(0).is_some() {
                return Err(cursor.expected("a blank before the next operand"));
            }
            seen.push(name.text);
        }
        self.complete(&|word| seen.iter().any(|own| own == word))
    }

    fn operand(&mut self, name: &str, cursor: &mut Cursor) -> Parsed<()> {
        let number = |cursor: &mut Cursor| cursor.value(|cursor| cursor.number("a number"));
        let counted = |least, most, first| Some(Survivors::Counted { least, most, first });
        let chosen = |unique, last| Some(Survivors::Chosen { unique, first: false, middle: false, last });
        match name {
            "FROM" => self.from.extend(cursor.list(dd_name)?),
            "TO" => self.to = cursor.list(dd_name)?,
            "USING" => self.using = Some(cursor.value(dd_name)? + "CNTL"),
            "DISCARD" => self.discard = Some(cursor.value(dd_name)?),
            "WRITE" => self.count.write = Some(cursor.value(dd_name)?),
            "ON" => self.on.push(cursor.value(key)?),
            "WITH" => self.with.push(cursor.value(area)?),
            "UZERO" => self.unsigned_zero = true,
            "VSAMTYPE" => {
                let kinds = [("F", RecordType::Fixed), ("V", RecordType::Variable)];
                self.record_type = Some(cursor.value(|cursor| cursor.choice(&kinds))?);
            }
            "LOCALE" => cursor.value(|cursor| cursor.choice(&[("NONE", ())]))?,
            "RC4" | "RC8" => self.count.code = name[2..].parse().ok(),
            "ADD" => self.count.added = cursor.count("a number", 999)? as i64,
            "SUB" => self.count.added = -(cursor.count("a number", 999)? as i64),
            "DIGITS" => self.count.digits = Some(cursor.count("the number of digits", 15)?),
            "WIDTH" => self.count.width = Some(cursor.count("the width", LAST_POSITION)?),
            "TEXT" => {
                self.count.text = cursor.value(|cursor| match cursor.peek(0).cloned() {
                    Some(Kind::Quoted { prefix, text }) if matches!(prefix.as_str(), "" | "C") => {
                        cursor.advance(1);
                        Ok(text)
                    }
                    _ => Err(cursor.expected("text in apostrophes")),
                })?;
            }
            _ if self.action == Operation::Count && among(TESTS, name) => {
                let test = match name {
                    "HIGHER" => "GT",
                    "LOWER" => "LT",
                    "EMPTY" | "EQUAL" => "EQ",
                    _ => "NE",
                };
                let limit = if name.ends_with("EMPTY") { 0 } else { number(cursor)? };
                self.count.test = Comparison::named(test).map(|test| (test, limit));
            }
            "ALLDUPS" => self.keep = counted(2, u64::MAX, u64::MAX),
            "NODUPS" => self.keep = counted(1, 1, 1),
            "HIGHER" => self.keep = counted(number(cursor)?.saturating_add(1), u64::MAX, u64::MAX),
            "LOWER" => self.keep = counted(1, number(cursor)?.saturating_sub(1), u64::MAX),
            "EQUAL" => self.keep = number(cursor).map(|times| counted(times, times, u64::MAX))?,
            "FIRST" | "FIRSTDUP" => {
                let first = if cursor.at(&Kind::Open) { number(cursor)? } else { 1 };
                self.keep = counted(if name == "FIRST" { 1 } else { 2 }, u64::MAX, first);
            }
            "LAST" | "LASTDUP" => self.keep = chosen(name == "LAST", true),
            _ => {}
        }
        Ok(())
    }

    fn complete(mut self, has: &dyn Fn(&str) -> bool) -> Parsed<Self> {
        use Operation::*;
        if self.action == Splice {
            let kinds =
                [("WITHALL", Overlays::All), ("WITHEACH", Overlays::Each), ("WITHANY", Overlays::Any)];
            let lengths = [("VLENMAX", SplicedLength::Longest), ("VLENOVLY", SplicedLength::Overlay)];
            self.keep = Some(Survivors::Spliced(self::Splice {
                overlays: kinds.iter().find(|(word, _)| has(word)).map_or(Overlays::Last, |kind| kind.1),
                length: lengths.iter().find(|(word, _)| has(word)).map_or(SplicedLength::Base, |kind| kind.1),
                keeps_unique: has("KEEPNODUPS"),
                keeps_base: has("KEEPBASE"),
            }));
        }
        let groups = matches!(self.action, Select | Splice);
        let needs = [
            (self.from.is_empty() && !has("JKFROM"), "FROM(dd)"),
            (self.from.len() > if self.action == Merge { 50 } else { 1 }, "fewer DDs in FROM"),
            (self.using.is_none() && (matches!(self.action, Sort | Merge) || has("JKFROM")), "USING(xxxx)"),
            (
                self.to.is_empty()
                    && self.discard.is_none()
                    && (groups || self.action == Copy && !has("USING")),
                "TO(dd)",
            ),
            (self.to.len() > if groups { 1 } else { 10 }, "fewer DDs in TO"),
            (groups && !(1..=10).contains(&self.on.len()), "from 1 to 10 ON fields"),
            (self.action == Splice && !(1..=50).contains(&self.with.len()), "from 1 to 50 WITH fields"),
            (groups && self.keep.is_none(), "a selection, such as FIRST or ALLDUPS"),
            (self.count.write.is_none() && ["TEXT", "DIGITS", "WIDTH"].into_iter().any(has), "WRITE(dd)"),
        ];
        match needs.into_iter().find(|(is_lacking, _)| *is_lacking) {
            Some((_, what)) => Err(self.at.error(format!("this operator needs {what}"))),
            None => Ok(self),
        }
    }
}
