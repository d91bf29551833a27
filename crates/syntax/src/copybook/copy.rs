//! `COPY member [OF library] [SUPPRESS] [REPLACING old BY new ...].`

use super::cursor::{Cursor, Parsed};
use super::tokens::{Token, split_text};
use crate::{Diagnostic, Source, Span};

/// Replacements within replacements can grow without bound.
const MOST_ADDED_BYTES: usize = 4 << 20;

pub(super) struct Copy {
    pub member: String,
    pub span: Span,
    pub replacing: Vec<Replacement>,
}

pub(super) struct Replacement {
    scope: Scope,
    old: Vec<String>,
    new: String,
}

#[derive(Clone, Copy)]
enum Scope {
    Words,
    Leading,
    Trailing,
    /// A tag such as `:PFX:`, which is also found within a word.
    Tag,
}

pub(super) fn parse(cursor: &mut Cursor) -> Parsed<Copy> {
    let member = cursor.peek(0).trim_matches(['\'', '"']).to_owned();
    let is_allowed = |character: char| character.is_alphanumeric() || "-_#@$.".contains(character);
    if member.is_empty() || member.starts_with('.') || !member.chars().all(is_allowed) {
        return Err(cursor.expected("the name of a member, with no path"));
    }
    let span = cursor.span();
    cursor.take();
    if cursor.eat(&["OF", "IN"]) {
        cursor.take();
    }
    cursor.eat(&["SUPPRESS"]);
    let mut replacing = Vec::new();
    if cursor.eat(&["REPLACING"]) {
        while !cursor.at_end_of_entry() {
            replacing.push(replacement(cursor)?);
        }
    }
    cursor.expect(&["."])?;
    Ok(Copy { member, span, replacing })
}

fn replacement(cursor: &mut Cursor) -> Parsed<Replacement> {
    let scope = [("LEADING", Scope::Leading), ("TRAILING", Scope::Trailing)]
        .into_iter()
        .find_map(|(keyword, scope)| cursor.eat(&[keyword]).then_some(scope));
    let old = operand(cursor)?;
    cursor.expect(&["BY"])?;
    let found = Replacement::of_text(&old, &operand(cursor)?);
    Ok(Replacement { scope: scope.unwrap_or(found.scope), ..found })
}

fn operand(cursor: &mut Cursor) -> Parsed<String> {
    if cursor.at_end_of_entry() {
        return Err(cursor.expected("a word or `==text==`"));
    }
    if !cursor.eat(&["=="]) {
        return Ok(cursor.take().to_owned());
    }
    let opening = cursor.previous_span();
    let mut words = Vec::new();
    while !cursor.eat(&["=="]) {
        if cursor.is_done() {
            return Err(cursor.error(opening, "this `==` is never closed"));
        }
        words.push(cursor.take());
    }
    Ok(words.join(" "))
}

impl Replacement {
    pub fn of_text(old: &str, new: &str) -> Replacement {
        let old = split_text(&old.to_ascii_uppercase());
        let is_tag = matches!(old.as_slice(), [word] if word.starts_with([':', '(', '\'', '"']));
        Replacement { scope: if is_tag { Scope::Tag } else { Scope::Words }, old, new: new.to_owned() }
    }

    /// How many of the first tokens this replaces, and with what.
    fn apply(&self, tokens: &[Token]) -> Option<(usize, String)> {
        let (text, old) = (&tokens.first()?.text, self.old.first()?);
        let upper = text.to_ascii_uppercase();
        match self.scope {
            Scope::Words => {
                let mut pairs = tokens.get(..self.old.len())?.iter().zip(&self.old);
                pairs
                    .all(|(token, old)| token.text.eq_ignore_ascii_case(old))
                    .then(|| (self.old.len(), self.new.clone()))
            }
            Scope::Leading => upper.starts_with(old).then(|| (1, [&self.new, &text[old.len()..]].concat())),
            Scope::Trailing => {
                upper.strip_suffix(old).map(|start| (1, [&text[..start.len()], &self.new].concat()))
            }
            Scope::Tag => None,
        }
    }

    fn replace_tags(&self, text: &str) -> Option<String> {
        let (Scope::Tag, [old]) = (self.scope, self.old.as_slice()) else { return None };
        let (mut replaced, mut done) = (String::new(), 0);
        for (at, _) in text.to_ascii_uppercase().match_indices(old) {
            replaced.extend([&text[done..at], &self.new]);
            done = at + old.len();
            if replaced.len() > 2 * MOST_ADDED_BYTES {
                break;
            }
        }
        (done > 0).then(|| replaced + &text[done..])
    }
}

/// New text has the span of the text that it replaces.
pub(super) fn replace(
    source: &Source,
    tokens: Vec<Token>,
    replacements: &[Replacement],
) -> Parsed<Vec<Token>> {
    if replacements.is_empty() {
        return Ok(tokens);
    }
    let mut room = source.text().len() + MOST_ADDED_BYTES;
    let (mut replaced, mut rest) = (Vec::new(), tokens.as_slice());
    while let Some(first) = rest.first() {
        let (count, text) = replacements.iter().find_map(|one| one.apply(rest)).unwrap_or_else(|| {
            let with_tags = |text: String, one: &Replacement| one.replace_tags(&text).unwrap_or(text);
            (1, replacements.iter().fold(first.text.clone(), with_tags))
        });
        let too_long = || Diagnostic::error(source, first.span, "REPLACING makes the copybook too long");
        room = room.checked_sub(text.len()).ok_or_else(too_long)?;
        replaced.extend(split_text(&text).into_iter().map(|text| Token { text, span: first.span }));
        rest = &rest[count..];
    }
    Ok(replaced)
}
