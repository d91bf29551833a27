//! A cursor over the tokens of one statement, with the grammar that all statements share.

use std::borrow::Cow;

use super::lexer::{Kind, Token};
use super::limits::{Limit, Usage};
use super::verb::Verb;
use super::{Dialect, Format, RunDate};
use crate::diagnostic::alternatives;
use crate::{Diagnostic, Source, Span};

pub(super) type Parsed<T> = Result<T, Diagnostic>;

#[derive(Clone, Debug)]
pub(super) struct Word {
    pub text: String,
    pub span: Span,
}

pub(super) struct Cursor<'a> {
    pub source: &'a Source,
    pub verb: Verb,
    pub verb_span: Span,
    pub dialect: Dialect,
    pub run_date: RunDate,
    /// Mistakes that did not stop the parse of this statement.
    pub errors: Vec<Diagnostic>,
    pub usage: Usage,
    /// The greatest FIXLEN so far.
    pub longest_parsed: usize,
    tokens: Cow<'a, [Token]>,
    next: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(source: &'a Source, verb: Verb, verb_span: Span, tokens: Cow<'a, [Token]>) -> Self {
        Cursor {
            source,
            verb,
            verb_span,
            dialect: Dialect::default(),
            run_date: RunDate::default(),
            errors: Vec::new(),
            usage: Usage::default(),
            longest_parsed: 0,
            tokens,
            next: 0,
        }
    }

    pub fn peek(&self, ahead: usize) -> Option<&Kind> {
        self.tokens.get(self.next + ahead).map(|token| &token.kind)
    }

    pub fn peek_word(&self, ahead: usize) -> Option<&str> {
        match self.peek(ahead) {
            Some(Kind::Word(text)) => Some(text),
            _ => None,
        }
    }

    /// The word after the comma that comes next.
    pub fn word_after_comma(&self) -> Option<&str> {
        self.peek_word(1).filter(|_| self.at(&Kind::Comma))
    }

    pub fn at(&self, kind: &Kind) -> bool {
        self.peek(0) == Some(kind)
    }

    pub fn advance(&mut self, tokens: usize) {
        self.next = (self.next + tokens).min(self.tokens.len());
    }

    pub fn eat(&mut self, kind: &Kind) -> bool {
        let found = self.at(kind);
        self.advance(usize::from(found));
        found
    }

    pub fn expect(&mut self, kind: &Kind, what: &str) -> Parsed<()> {
        if self.eat(kind) { Ok(()) } else { Err(self.expected(what)) }
    }

    /// The comma before the item that `what` describes.
    pub fn comma(&mut self, what: &str) -> Parsed<()> {
        self.expect(&Kind::Comma, &format!("a comma and {what}"))
    }

    /// The span of the next token, or the place after the last.
    pub fn span(&self) -> Span {
        self.tokens.get(self.next).map_or_else(|| self.previous_span().after(), Token::span)
    }

    pub fn previous_span(&self) -> Span {
        self.tokens[..self.next].last().map_or(self.verb_span, Token::span)
    }

    /// From `start` to the last token taken.
    pub fn since(&self, start: Span) -> Span {
        start.to(self.previous_span())
    }

    pub fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(self.source, span, message)
    }

    /// Counts what has just been read against a limit.
    pub fn spend(&mut self, limit: Limit, amount: usize) -> Parsed<()> {
        let span = self.previous_span();
        self.usage.add(limit, amount, self.source, span)
    }

    pub fn unsupported(&self, span: Span, what: &str) -> Diagnostic {
        self.error(span, format!("{what} is not supported"))
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        let span = self.span();
        let Some(kind) = self.peek(0) else {
            return self
                .error(span, format!("expected {what}, but the operands end here"))
                .note("the first blank outside quotes ends the operands, and only a comma continues a line");
        };
        let found = self.source.text()[span.start..span.end].lines().next().unwrap_or_default();
        let error = self.error(span, format!("expected {what}, found `{found}`"));
        match kind {
            Kind::Word(text) if text.contains(['‘', '’', '“', '”', '"']) => {
                error.help("write constants with plain apostrophes, as in `C'text'`")
            }
            _ => error,
        }
    }

    pub fn word(&mut self, what: &str) -> Parsed<Word> {
        let text = self.peek_word(0).ok_or_else(|| self.expected(what))?.to_owned();
        self.advance(1);
        Ok(Word { text, span: self.previous_span() })
    }

    /// The keyword of an operand inside parentheses. `seen` holds those before it, and `rivals` exclude each other.
    pub fn inner_operand(&mut self, what: &str, seen: &mut Vec<String>, rivals: &[&str]) -> Parsed<Word> {
        let name = self.word(what)?;
        let is_rival = |word: &str| rivals.contains(&word);
        if seen.contains(&name.text) {
            return Err(self.error(name.span, format!("{} is given twice", name.text)));
        }
        if let Some(earlier) = seen.iter().find(|earlier| is_rival(earlier) && is_rival(&name.text)) {
            let error = self.error(name.span, format!("{earlier} and {} cannot both be given", name.text));
            return Err(error.help("keep one of them"));
        }
        seen.push(name.text.clone());
        Ok(name)
    }

    /// One of a fixed set of words.
    pub fn choice<T: Copy>(&mut self, choices: &[(&str, T)]) -> Parsed<T> {
        let word = self.peek_word(0).unwrap_or_default();
        let Some(&(_, value)) = choices.iter().find(|(name, _)| *name == word) else {
            let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
            return Err(self.expected(&alternatives(&names)));
        };
        self.advance(1);
        Ok(value)
    }

    pub fn number(&mut self, what: &str) -> Parsed<u64> {
        let text = self.peek_word(0).unwrap_or_default();
        if !is_number(text.strip_prefix('+').unwrap_or(text)) {
            return Err(self.expected_not_symbol(what));
        }
        let number = text.parse().map_err(|_| self.error(self.span(), format!("{text} is too large")))?;
        self.advance(1);
        Ok(number)
    }

    /// As `expected`, at a place where the vendors also take a symbol.
    pub fn expected_not_symbol(&self, what: &str) -> Diagnostic {
        let is_symbol = |text: &str| {
            text.len() > 2
                && text.starts_with(|first: char| first.is_ascii_alphabetic() || "#$@_".contains(first))
                && text.chars().all(|next| next.is_ascii_alphanumeric() || "#$@_-".contains(next))
        };
        match self.peek_word(0) {
            Some(text) if is_symbol(text) => self.expected(what).help(
                "define it in SYMNAMES, in the same letter case; a \
                    layout's names hold until a BUILD moves its fields",
            ),
            _ => self.expected(what),
        }
    }

    pub fn number_up_to(&mut self, what: &str, most: usize) -> Parsed<usize> {
        let number = self.number(what)?;
        usize::try_from(number).ok().filter(|number| (1..=most).contains(number)).ok_or_else(|| {
            self.error(self.previous_span(), format!("{what} must be from 1 to {most}, not {number}"))
        })
    }

    /// `=n`
    pub fn count(&mut self, what: &str, most: usize) -> Parsed<usize> {
        self.value(|cursor| cursor.number_up_to(what, most))
    }

    /// The format of the symbol that the last token came from.
    pub fn implied_format(&self) -> Option<Format> {
        self.tokens[..self.next].last()?.format
    }

    /// `=(text)` or `=('text')`, as it is written.
    pub fn raw_value(&mut self) -> Parsed<String> {
        self.eat(&Kind::Equals);
        self.expect(&Kind::Open, "`(`")?;
        let (mut text, mut depth) = (String::new(), 0_usize);
        loop {
            let token = self.tokens.get(self.next).ok_or_else(|| self.expected("`)`"))?;
            self.next += 1;
            match &token.kind {
                Kind::Close if depth == 0 => return Ok(text),
                Kind::Close => depth -= 1,
                Kind::Open => depth += 1,
                Kind::Quoted { text: quoted, .. } => {
                    text.push_str(quoted);
                    continue;
                }
                _ => {}
            }
            text.push_str(&token.written);
        }
    }

    /// Whether the next token is a `byte.bit` position or length.
    pub fn at_bits(&self) -> bool {
        let parts = self.peek_word(0).and_then(|text| text.split_once('.'));
        parts.is_some_and(|(byte, bit)| is_number(&format!("{byte}{bit}")))
    }

    /// `=value`, `=(value)` or `(value)`.
    pub fn value<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if !self.eat(&Kind::Equals) && !self.at(&Kind::Open) {
            return Err(self.expected("`=` and a value"));
        }
        let is_enclosed = self.eat(&Kind::Open);
        let value = parse(self)?;
        if is_enclosed {
            self.expect(&Kind::Close, "`)`")?;
        }
        Ok(value)
    }

    /// `=(item,...)`, `(item,...)` or `=item`.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let is_enclosed = self.at(&Kind::Open) || self.peek(1) == Some(&Kind::Open);
        self.value(|cursor| {
            let mut items = Vec::new();
            while items.is_empty() || (is_enclosed && cursor.eat(&Kind::Comma)) {
                items.push(item(cursor)?);
                cursor.spend(Limit::Items, 1)?;
            }
            items.shrink_to_fit();
            Ok(items)
        })
    }

    /// Passes over the value, if any, of an operand that changes no result.
    pub fn skip_value(&mut self) -> Parsed<()> {
        if !self.at(&Kind::Equals) && !self.at(&Kind::Open) {
            return Ok(());
        }
        let is_enclosed = self.at(&Kind::Open) || self.peek(1) == Some(&Kind::Open);
        self.value(|cursor| {
            while cursor.peek_word(0).is_some() || (is_enclosed && cursor.at(&Kind::Comma)) {
                cursor.advance(1);
            }
            Ok(())
        })
    }

    /// Parses the value of an operand ahead of its turn, for FORMAT=, which may follow what it serves.
    pub fn look_ahead<T>(&mut self, name: &str, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Option<T> {
        let resume = self.next;
        let is_name = |token: &Token| matches!(&token.kind, Kind::Word(text) if text == name);
        self.next = self.tokens.iter().position(is_name)? + 1;
        let value = self.value(parse).ok();
        self.next = resume;
        value
    }

    /// Hands each operand's keyword to `operand`, which parses its value. After a mistake the next
    /// operand is still read. Returns the keywords.
    pub fn operands(&mut self, mut operand: impl FnMut(&mut Self, &Word) -> Parsed<()>) -> Vec<Word> {
        let mut seen: Vec<Word> = Vec::new();
        loop {
            let start = self.next;
            let result = self.word(&format!("an operand of {}", self.verb.name())).and_then(|name| {
                let is_repeat = seen.iter().any(|earlier| earlier.text == name.text);
                if is_repeat && name.text != "IFTHEN" {
                    return Err(self.error(name.span, format!("{} is given twice", name.text)));
                }
                seen.extend((!is_repeat).then(|| name.clone()));
                operand(self, &name)?;
                if self.peek(0).is_none() || self.at(&Kind::Comma) {
                    return Ok(());
                }
                Err(self.expected("a comma or the end of the operands"))
            });
            if let Err(error) = result {
                self.errors.push(error);
                if self.usage.is_over(&self.errors) {
                    return seen;
                }
                self.skip_operand(start);
            }
            if !self.eat(&Kind::Comma) {
                return seen;
            }
        }
    }

    /// Moves to the next comma outside parentheses that has a keyword after it.
    fn skip_operand(&mut self, start: usize) {
        self.next = start;
        let mut depth = 0_usize;
        while let Some(kind) = self.peek(0) {
            let is_keyword = |text: &str| text.len() > 2 && text.starts_with(char::is_alphabetic);
            let before_keyword =
                self.peek_word(1).is_some_and(is_keyword) || self.peek(2) == Some(&Kind::Equals);
            match kind {
                Kind::Open => depth += 1,
                Kind::Close => depth = depth.saturating_sub(1),
                Kind::Comma if depth == 0 && before_keyword => return,
                _ => {}
            }
            self.advance(1);
        }
    }

    pub fn unknown_operand(&self, name: &Word, known: &[&str]) -> Diagnostic {
        let verb = self.verb.name();
        let error = self.error(name.span, format!("unknown operand `{}` of {verb}", name.text));
        if crate::suggest(&name.text, known.iter().copied()).is_none() && known.len() < 16 {
            return error.help(format!("{verb} takes {}", alternatives(known)));
        }
        error.suggesting(&name.text, known.iter().copied())
    }

    /// Reports the second of two operands that exclude each other.
    pub fn at_most_one(&mut self, seen: &[Word], names: &[&str]) {
        let mut given = seen.iter().filter(|word| names.contains(&word.text.as_str()));
        if let (Some(first), Some(second)) = (given.next(), given.next()) {
            let message = format!("{} and {} cannot both be given", first.text, second.text);
            self.errors.push(self.error(second.span, message).help("keep one of them"));
        }
    }

    /// Reports a missing operand, unless an earlier mistake may be the reason.
    pub fn require<T>(&mut self, value: Option<T>, example: &str) -> Option<T> {
        if value.is_none() && self.errors.is_empty() {
            let message = format!("{} needs {example}", self.verb.name());
            self.errors.push(
                self.error(self.previous_span().after(), message)
                    .label("the operands end here")
                    .note("the first blank outside quotes ends the operands"),
            );
        }
        value
    }
}

pub(super) fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
