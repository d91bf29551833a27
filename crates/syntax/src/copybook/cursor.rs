//! A cursor over the tokens of a copybook.

use super::tokens::Token;
use crate::{Diagnostic, Source, Span};

pub(super) type Parsed<T> = Result<T, Diagnostic>;

pub(super) struct Cursor<'a> {
    pub source: &'a Source,
    tokens: &'a [Token],
    next: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(source: &'a Source, tokens: &'a [Token]) -> Self {
        Cursor { source, tokens, next: 0 }
    }

    pub fn is_done(&self) -> bool {
        self.next == self.tokens.len()
    }

    /// A token as written, or nothing past the end.
    pub fn peek(&self, ahead: usize) -> &'a str {
        self.tokens.get(self.next + ahead).map_or("", |token| &token.text)
    }

    /// The next token in upper case.
    pub fn keyword(&self) -> String {
        self.peek(0).to_ascii_uppercase()
    }

    pub fn take(&mut self) -> &'a str {
        let text = self.peek(0);
        self.next += usize::from(!self.is_done());
        text
    }

    pub fn at(&self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| self.peek(0).eq_ignore_ascii_case(keyword))
    }

    pub fn at_end_of_entry(&self) -> bool {
        self.is_done() || self.at(&["."])
    }

    pub fn eat(&mut self, keywords: &[&str]) -> bool {
        let found = self.at(keywords);
        self.next += usize::from(found);
        found
    }

    pub fn expect(&mut self, keywords: &[&str]) -> Parsed<()> {
        if self.eat(keywords) { Ok(()) } else { Err(self.expected(&format!("`{}`", keywords[0]))) }
    }

    pub fn skip_entry(&mut self) {
        while !self.is_done() && self.take() != "." {}
    }

    pub fn span(&self) -> Span {
        self.tokens.get(self.next).map_or_else(|| self.previous_span().after(), |token| token.span)
    }

    pub fn previous_span(&self) -> Span {
        self.tokens[..self.next].last().map_or(Span::default(), |token| token.span)
    }

    pub fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(self.source, span, message)
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        match self.peek(0) {
            "" => self.error(self.span(), format!("expected {what}, but the text ends here")),
            found => self.error(self.span(), format!("expected {what}, found `{found}`")),
        }
    }

    pub fn number(&mut self, what: &str) -> Parsed<usize> {
        let number: u32 = self.peek(0).parse().map_err(|_| self.expected(what))?;
        self.take();
        Ok(number as usize)
    }

    /// A data name. A tag that was not replaced, as in `:PFX:-NAME`, loses its punctuation.
    pub fn name(&mut self) -> Parsed<String> {
        let name = self.peek(0).replace([':', '\'', '"', '(', ')'], "");
        let is_allowed = |character: char| character.is_alphanumeric() || "-_#@$§£".contains(character);
        if !name.chars().all(is_allowed) || name.chars().all(|character| character.is_ascii_digit()) {
            return Err(self.expected("a name"));
        }
        self.take();
        Ok(name)
    }
}
