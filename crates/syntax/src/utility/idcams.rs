//! IDCAMS commands.

use crate::columns::{CARD_WIDTH, LAST_COLUMN, has_sequence_field};
use crate::jcl::{Comparison, Name, Place};
use crate::source::Cell;
use crate::{Diagnostic, Diagnostics, Source, Span};

const DEEPEST: usize = 20;
/// These concern retention periods and the space on a volume.
const DELETE_OPTIONS: &str = "PURGE PRG NOPURGE NPRG SCRATCH SCR ERASE ERAS NOERASE NERAS NOFORCE NFRC";

#[derive(Clone, Debug)]
pub enum Command {
    /// With `force`, a generation group goes with its generations.
    Delete {
        at: Place,
        names: Vec<Name>,
        entries: Entries,
        force: bool,
    },
    Repro(Repro),
    DefineGroup {
        at: Place,
        name: Name,
        group: GenerationGroup,
    },
    /// Of MAXCC, or else of LASTCC.
    Set {
        highest: bool,
        code: u16,
    },
    If {
        highest: bool,
        test: Comparison,
        code: u16,
        then: Vec<Command>,
        otherwise: Vec<Command>,
    },
}

/// The kind of entry that a DELETE is for. It leaves any other alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entries {
    Any,
    NonVsam,
    Clusters,
    Groups,
}

/// A copy of records.
#[derive(Clone, Debug)]
pub struct Repro {
    pub at: Place,
    pub from: End,
    pub to: End,
    pub skip: u64,
    pub count: Option<u64>,
    /// Whether a record takes the place of one with its key, in a cluster.
    pub replaces: bool,
    /// Whether a cluster is emptied first.
    pub reuses: bool,
}

#[derive(Clone, Debug)]
pub enum End {
    Dd(String),
    DataSet(Name),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GenerationGroup {
    pub limit: usize,
    /// Whether a generation that leaves the group is deleted.
    pub scratch: bool,
    /// Whether all the old generations leave when the limit is passed.
    pub empty: bool,
}

struct Parser<'a> {
    source: &'a Source,
    /// Last first. The end of a command is `;`.
    words: Vec<(String, Span)>,
    last: Span,
}

type Parsed<T> = Result<T, Diagnostic>;

pub fn parse_idcams(source: &Source) -> Result<Vec<Command>, Diagnostics> {
    super::check_size(source)?;
    let mut parser = Parser { source, words: words(source), last: Span::default() };
    let (mut commands, mut errors) = (Vec::new(), Vec::new());
    while !parser.words.is_empty() && errors.len() < super::MOST_ERRORS {
        match parser.command(0) {
            Ok(found) => commands.extend(found),
            Err(error) => {
                errors.push(error);
                while !parser.at_end() {
                    parser.next();
                }
            }
        }
        parser.eat(";");
    }
    Diagnostics::check(errors).map(|()| commands)
}

fn words(source: &Source) -> Vec<(String, Span)> {
    let (mut text, mut in_comment) = (Vec::<Cell>::new(), false);
    for line in source.lines() {
        // A blank line ends a continued command, and is otherwise nothing.
        if line.text.trim().is_empty() && (in_comment || text.last().is_none_or(|last| last.character == ';'))
        {
            continue;
        }
        // A tab is one blank, unless tab stops put a sequence number in its place.
        let mut cells = line.cells(8);
        if cells.len() != CARD_WIDTH || !has_sequence_field(&cells) {
            cells = line.cells(1);
        }
        let ends_at_margin = cells.len() == CARD_WIDTH && " -+".contains(cells[LAST_COLUMN - 1].character);
        if ends_at_margin || has_sequence_field(&cells) {
            cells.truncate(LAST_COLUMN);
        }
        let (mut kept, mut rest) = (Vec::new(), &cells[..]);
        while let [cell, after @ ..] = rest {
            let pair = (cell.character, after.first().map(|next| next.character));
            let turns = pair == if in_comment { ('*', Some('/')) } else { ('/', Some('*')) };
            kept.push(Cell { character: if in_comment || turns { ' ' } else { cell.character }, ..*cell });
            (in_comment, rest) = (in_comment ^ turns, &after[usize::from(turns)..]);
        }
        let end = |character| Cell { character, offset: line.offset + line.text.trim_end().len() };
        match Cell::trim(&kept) {
            [most @ .., Cell { character: '+', .. }] => text.extend(most),
            [most @ .., Cell { character: '-', .. }] => text.extend(most.iter().copied().chain([end(' ')])),
            all => text.extend(all.iter().copied().chain([end(if in_comment { ' ' } else { ';' })])),
        }
    }
    let class = |cell: &Cell| match cell.character {
        '(' | ')' | ';' => None,
        '=' | '<' | '>' | '¬' | '^' => Some(0),
        character if character == ',' || cell.is_blank() => Some(1),
        _ => Some(2),
    };
    let words = text
        .chunk_by(|a, b| class(a).is_some() && class(a) == class(b))
        .filter(|word| class(&word[0]) != Some(1));
    words.rev().map(|word| (Cell::text(word).to_uppercase(), Span::of(word))).collect()
}

impl Parser<'_> {
    fn peek(&self) -> &str {
        self.words.last().map_or(";", |(word, _)| word)
    }

    fn at_end(&self) -> bool {
        self.peek() == ";"
    }

    /// Never passes the end of a command.
    fn next(&mut self) -> String {
        let Some((word, span)) = self.words.pop_if(|(word, _)| word != ";") else { return String::new() };
        self.last = span;
        word
    }

    fn eat(&mut self, wanted: &str) -> bool {
        self.words.pop_if(|(word, _)| word == wanted).is_some()
    }

    fn place(&self) -> Place {
        Place { source: self.source.clone(), value: self.last }
    }

    fn expect(&mut self, wanted: &str) -> Parsed<()> {
        if self.next() == wanted { Ok(()) } else { Err(self.place().error(format!("expected `{wanted}`"))) }
    }

    fn number<T: std::str::FromStr>(&mut self) -> Parsed<T> {
        self.next().parse().map_err(|_| self.place().error("expected a number"))
    }

    fn enclosed<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        self.expect("(")?;
        let value = inner(self)?;
        self.expect(")").map(|()| value)
    }

    fn name(&mut self) -> Parsed<Name> {
        let mut text = self.next();
        if text.is_empty() || text.contains(['*', '(', ')']) {
            return Err(self
                .place()
                .error("expected the name of a data set")
                .note("masks are not supported"));
        }
        if self.words.last().is_some_and(|(word, span)| word == "(" && span.start == self.last.end) {
            text = format!("{text}({})", self.enclosed(|parser| Ok(parser.next()))?);
            self.words.pop_if(|(word, _)| word == "'");
        }
        Ok(Name::parse(&text))
    }

    fn code_name(&mut self) -> Parsed<bool> {
        match self.next().as_str() {
            "MAXCC" => Ok(true),
            "LASTCC" => Ok(false),
            _ => Err(self.place().error("expected MAXCC or LASTCC")),
        }
    }

    fn unsupported(&self, word: &str, command: &str) -> Diagnostic {
        self.place().error(format!("`{word}` is not a supported operand of {command}"))
    }

    fn command(&mut self, depth: usize) -> Parsed<Vec<Command>> {
        let (verb, at) = (self.next(), self.place());
        Ok(vec![match verb.as_str() {
            _ if depth > DEEPEST => return Err(at.error(format!("IF and DO nest more than {DEEPEST} deep"))),
            "" => return Ok(Vec::new()),
            "DO" => {
                let mut commands = Vec::new();
                while !self.eat("END") {
                    if self.words.is_empty() {
                        return Err(at.error("this DO has no END"));
                    }
                    commands.extend(self.command(depth + 1)?);
                    self.eat(";");
                }
                return Ok(commands);
            }
            "IF" => {
                let highest = self.code_name()?;
                let test = Comparison::named(&self.next());
                let (test, code) =
                    (test.ok_or_else(|| self.place().error("expected a comparison"))?, self.number()?);
                self.expect("THEN")?;
                let then = self.command(depth + 1)?;
                if let [.., (next, _), (end, _)] = &self.words[..]
                    && next == "ELSE"
                    && end == ";"
                {
                    self.words.pop();
                }
                let otherwise = if self.eat("ELSE") { self.command(depth + 1)? } else { Vec::new() };
                Command::If { highest, test, code, then, otherwise }
            }
            "SET" => {
                let highest = self.code_name()?;
                self.expect("=")?;
                Command::Set { highest, code: self.number::<u16>()?.min(16) }
            }
            "DELETE" | "DEL" => self.delete(at)?,
            "REPRO" => self.repro(at)?,
            "DEFINE" | "DEF" => self.define(at)?,
            _ => {
                let error = at.error(format!("the IDCAMS command `{verb}` is not supported"));
                return Err(error.help("DELETE, REPRO, DEFINE GDG, SET and IF are; --skip leaves a step out"));
            }
        }])
    }

    fn operand(&mut self) -> Option<String> {
        (!self.at_end() && self.peek() != "ELSE").then(|| self.next())
    }

    fn delete(&mut self, at: Place) -> Parsed<Command> {
        let is_list = self.eat("(");
        let mut force = false;
        let mut entries = Entries::Any;
        let mut names = vec![self.name()?];
        while is_list && !self.eat(")") {
            names.push(self.name()?);
        }
        while let Some(word) = self.operand() {
            match word.as_str() {
                "FORCE" | "FRC" => force = true,
                "GDG" | "GENERATIONDATAGROUP" => entries = Entries::Groups,
                "NONVSAM" | "NVSAM" => entries = Entries::NonVsam,
                "CLUSTER" | "CL" => entries = Entries::Clusters,
                _ if DELETE_OPTIONS.split(' ').any(|option| option == word) => {}
                _ => return Err(self.unsupported(&word, "DELETE")),
            }
        }
        Ok(Command::Delete { at, names, entries, force })
    }

    fn repro(&mut self, at: Place) -> Parsed<Command> {
        let (mut from, mut to, mut skip, mut count) = (None, None, 0, None);
        let mut replaces = false;
        let mut reuses = false;
        while let Some(word) = self.operand() {
            match word.as_str() {
                "INFILE" | "IFILE" => from = Some(self.enclosed(|parser| Ok(End::Dd(parser.next())))?),
                "OUTFILE" | "OFILE" => to = Some(self.enclosed(|parser| Ok(End::Dd(parser.next())))?),
                "INDATASET" | "IDS" => from = Some(End::DataSet(self.enclosed(Self::name)?)),
                "OUTDATASET" | "ODS" => to = Some(End::DataSet(self.enclosed(Self::name)?)),
                "SKIP" => skip = self.enclosed(Self::number)?,
                "COUNT" => count = Some(self.enclosed(Self::number)?),
                "REPLACE" | "REP" => replaces = true,
                "REUSE" | "RUS" => reuses = true,
                "NOREPLACE" | "NREP" | "NOREUSE" | "NRUS" => {}
                _ => return Err(self.unsupported(&word, "REPRO")),
            }
        }
        let missing = || at.error("REPRO needs INFILE or INDATASET, and OUTFILE or OUTDATASET");
        let (from, to) = from.zip(to).ok_or_else(missing)?;
        Ok(Command::Repro(Repro { at, from, to, skip, count, replaces, reuses }))
    }

    fn define(&mut self, at: Place) -> Parsed<Command> {
        let kind = self.next();
        if !matches!(kind.as_str(), "GDG" | "GENERATIONDATAGROUP") {
            return Err(self
                .place()
                .error(format!("DEFINE {kind} is not supported"))
                .note("only DEFINE GDG is"));
        }
        let (mut name, mut group) = (None, GenerationGroup { limit: 0, scratch: false, empty: false });
        self.expect("(")?;
        while !self.eat(")") {
            match self.next().as_str() {
                "" => return Err(at.error("a `(` is never closed").help("end a continued line with `-`")),
                "NAME" => name = Some(self.enclosed(Self::name)?),
                "LIMIT" | "LIM" => group.limit = self.enclosed(Self::number)?,
                "SCRATCH" | "SCR" => group.scratch = true,
                "EMPTY" | "EMP" => group.empty = true,
                "OWNER" | "FOR" | "TO" => drop(self.enclosed(|parser| Ok(parser.next()))?),
                "NOSCRATCH" | "NSCR" | "NOEMPTY" | "NEMP" | "PURGE" | "NOPURGE" | "EXTENDED" | "LIFO" => {}
                word => return Err(self.unsupported(word, "DEFINE GDG")),
            }
        }
        let name = name.filter(|_| (1..=999).contains(&group.limit));
        let name = name.ok_or_else(|| at.error("DEFINE GDG needs NAME, and a LIMIT from 1 to 999"))?;
        Ok(Command::DefineGroup { at, name, group })
    }
}
