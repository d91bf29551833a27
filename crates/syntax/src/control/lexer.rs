//! Splits the operands of one statement into tokens.

use std::collections::HashMap;
use std::iter::Peekable;
use std::ops::Deref;
use std::rc::Rc;

use super::Format;
use super::limits::{Limit, Usage};
use crate::source::Cell;
use crate::{Diagnostic, Source, Span};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A keyword, name or number, in upper case: all that lies between two punctuation marks.
    Word(String),
    /// `C'it''s'` has the prefix `C` and the text `it's`.
    Quoted {
        prefix: String,
        text: String,
    },
    /// A comma or a semicolon.
    Comma,
    Colon,
    Equals,
    Open,
    Close,
}

/// What all tokens that are written alike share.
#[derive(Debug)]
pub(super) struct Lexeme {
    pub kind: Kind,
    /// In its own letter case, which symbols and edit patterns keep.
    pub written: Rc<str>,
    /// The format of the symbol that it came from.
    pub format: Option<Format>,
}

/// It is small, since a long list has millions.
#[derive(Clone, Debug)]
pub(super) struct Token {
    lexeme: Rc<Lexeme>,
    place: [u32; 2],
}

impl Token {
    pub fn new(lexeme: Rc<Lexeme>, span: Span) -> Self {
        Self { lexeme, place: [span.start, span.end].map(|at| u32::try_from(at).unwrap_or(u32::MAX)) }
    }

    pub fn span(&self) -> Span {
        Span::new(self.place[0] as usize, self.place[1] as usize)
    }
}

impl Deref for Token {
    type Target = Lexeme;

    fn deref(&self) -> &Lexeme {
        &self.lexeme
    }
}

const PUNCTUATION: [(char, Kind); 6] = [
    (',', Kind::Comma),
    (';', Kind::Comma),
    (':', Kind::Colon),
    ('=', Kind::Equals),
    ('(', Kind::Open),
    (')', Kind::Close),
];

fn punctuation(character: char) -> Option<usize> {
    ",;:=()".find(character)
}

pub(super) struct Lexer<'a> {
    pub source: &'a Source,
    pub usage: &'a mut Usage,
    marks: [Rc<Lexeme>; 6],
    words: HashMap<Rc<str>, Rc<Lexeme>>,
}

impl<'a> Lexer<'a> {
    pub fn new(source: &'a Source, usage: &'a mut Usage) -> Self {
        let marks = PUNCTUATION
            .map(|(mark, kind)| Rc::new(Lexeme { kind, written: mark.to_string().into(), format: None }));
        Self { source, usage, marks, words: HashMap::new() }
    }

    /// Adds the tokens of the text that these pieces of the source make together.
    pub fn read(&mut self, pieces: &[Span], tokens: &mut Vec<Token>) -> Result<(), Diagnostic> {
        let source = self.source;
        let cells = pieces.iter().flat_map(|piece| {
            let characters = source.text()[piece.start..piece.end].char_indices();
            characters.map(|(at, character)| Cell { character, offset: piece.start + at })
        });
        let mut cells = cells.peekable();
        let mut written = String::new();
        while let Some(first) = cells.next() {
            let token = match punctuation(first.character) {
                Some(mark) => Token::new(self.marks[mark].clone(), first.span()),
                None => {
                    let span = take_word(first, &mut cells, &mut written);
                    Token::new(self.word(&written, span)?, span)
                }
            };
            self.usage.add(Limit::Tokens, 1, source, token.span())?;
            tokens.push(token);
        }
        Ok(())
    }

    fn word(&mut self, written: &str, span: Span) -> Result<Rc<Lexeme>, Diagnostic> {
        if let Some(known) = self.words.get(written) {
            return Ok(known.clone());
        }
        self.usage.add(Limit::DifferentWords, 1, self.source, span)?;
        let lexeme = Rc::new(Lexeme { kind: kind_of(written), written: written.into(), format: None });
        self.words.insert(lexeme.written.clone(), lexeme.clone());
        Ok(lexeme)
    }
}

/// A word ends before a punctuation mark, or with its closing quote.
fn take_word(first: Cell, cells: &mut Peekable<impl Iterator<Item = Cell>>, written: &mut String) -> Span {
    written.clear();
    let mut last = first;
    let mut quoted = false;
    loop {
        written.push(last.character);
        quoted ^= last.character == '\'';
        let is_closed = !quoted && last.character == '\'';
        let next = cells.next_if(|next| match is_closed {
            true => next.character == '\'',
            false => quoted || punctuation(next.character).is_none(),
        });
        match next {
            Some(next) => last = next,
            None => return first.span().to(last.span()),
        }
    }
}

fn kind_of(written: &str) -> Kind {
    let Some((prefix, rest)) = written.split_once('\'') else {
        return Kind::Word(written.to_ascii_uppercase());
    };
    let is_closed = rest.matches('\'').count() % 2 == 1;
    let text = rest[..rest.len() - usize::from(is_closed)].replace("''", "'");
    Kind::Quoted { prefix: prefix.to_ascii_uppercase(), text }
}
