//! Reads cards into statements: drops labels, comments, remarks and sequence numbers, and joins
//! continued lines.
//!
//! ```text
//! 1      2-71                                          72 73-80
//! LABEL  JOINKEYS FILE=F1,FIELDS=(1,4,A),  a remark       00000100
//! ```

use std::iter::Peekable;

use super::columns;
use super::lexer::{Lexer, Token};
use super::limits::{Limit, Usage};
use super::verb::Verb;
use crate::columns::LAST_COLUMN;
use crate::source::{Cell, Line};
use crate::{Diagnostic, Source, Span, suggest};

/// Text that was broken at column 71 resumes in this column at the latest.
const RESUME_COLUMN: usize = 16;

pub(super) struct Statement {
    pub verb: Verb,
    pub verb_span: Span,
    /// `None` if they could not be read, which has been reported.
    pub operands: Option<Vec<Token>>,
}

/// Places in a card are offsets in its `text`.
struct Card<'a> {
    /// Up to column 71.
    text: &'a str,
    offset: usize,
    /// Where column 16 is.
    resume: usize,
    /// What stands in column 72.
    mark: Option<Cell>,
}

/// With `has_options`, a line that starts with no verb holds the operands of an OPTION statement.
pub(super) fn read(
    source: &Source,
    has_options: bool,
    usage: &mut Usage,
    errors: &mut Vec<Diagnostic>,
) -> Vec<Statement> {
    let lines = source.lines().filter(|line| !line.text.is_empty() && !line.text.starts_with('*'));
    let mut cards = lines.map(Card::new).filter(|card| !card.text.trim_start().is_empty()).peekable();
    let mut lexer = Lexer::new(source, usage);
    let mut statements = Vec::new();
    while let Some(card) = cards.next() {
        if lexer.usage.is_over(errors) {
            break;
        }
        if card.starts_with("/*") {
            errors.extend(cards.find(|card| !card.starts_with("/*") && !card.starts_with("//")).map(
                |next| {
                    Diagnostic::error(
                        source,
                        next.first_word_span(),
                        "text follows the `/*` that ends the cards",
                    )
                    .help("remove the `/*` line; a comment has `*` in column 1")
                },
            ));
            break;
        }
        if card.starts_with("//") {
            let error = Diagnostic::error(
                source,
                card.first_word_span(),
                "JCL cannot stand among control statements",
            );
            errors.push(error.help("a file is read as a job only if it starts with `//`"));
            break;
        }
        if has_options && !card.starts_with_verb() {
            let (start, verb_span) = (card.next_text(0), card.first_word_span());
            let operands =
                operands(&mut lexer, card, start, &mut cards).map_err(|error| errors.push(error)).ok();
            statements.push(Statement { verb: Verb::Option, verb_span, operands });
            continue;
        }
        let Some(verb_at) = card.verb_position() else { continue };
        let word = card.word(verb_at);
        let start = card.next_text(verb_at + word.len());
        let (verb, verb_span) = (Verb::named(word), card.word_span(verb_at));
        if verb == Some(Verb::End) {
            break;
        }
        let unknown = verb.is_none().then(|| unknown_verb(source, &card, verb_at));
        let operands = operands(&mut lexer, card, start, &mut cards);
        match verb {
            Some(verb) => {
                let operands = operands.map_err(|error| errors.push(error)).ok();
                statements.push(Statement { verb, verb_span, operands });
            }
            None => errors.extend(unknown),
        }
    }
    statements
}

fn unknown_verb(source: &Source, card: &Card, verb_at: usize) -> Diagnostic {
    let at = if suggest(card.word(0), Verb::names()).is_some() { 0 } else { verb_at };
    let text = card.word(at);
    let error = Diagnostic::error(source, card.word_span(at), format!("unknown statement `{text}`"));
    if text.contains(['=', ',', '(', ')']) {
        error.help("to continue a statement, end the line before this one with a comma")
    } else if suggest(text, Verb::names()).is_some() {
        error.suggesting(text, Verb::names())
    } else {
        error.help("a comment line has `*` in column 1")
    }
}

/// Collects the operands that begin at `start`, over as many cards as they take.
fn operands<'a>(
    lexer: &mut Lexer,
    mut card: Card<'a>,
    mut start: usize,
    cards: &mut Peekable<impl Iterator<Item = Card<'a>>>,
) -> Result<Vec<Token>, Diagnostic> {
    let source = lexer.source;
    lexer.usage.add(Limit::Statements, 1, source, card.first_word_span())?;
    let mut tokens = Vec::new();
    // The text since the last separator that ended a card.
    let mut pieces = Vec::new();
    let mut open_quote = None;
    loop {
        let mut last = None;
        for (at, character) in card.text[start..].char_indices() {
            if open_quote.is_none() && character.is_whitespace() {
                break;
            }
            last = Some(Cell { character, offset: card.offset + start + at });
            if character == '\'' {
                open_quote = open_quote.xor(last);
            }
        }
        let end = last.map_or(start, |last| last.span().end - card.offset);
        pieces.push(Span::new(card.offset + start, card.offset + end));
        let separator = last.filter(|last| open_quote.is_none() && ",;:".contains(last.character));
        let break_mark = card.mark.filter(|_| end == card.text.len());
        let continued_at = match (separator, break_mark, open_quote) {
            (Some(separator), ..) => {
                lexer.read(&std::mem::take(&mut pieces), &mut tokens)?;
                separator
            }
            (None, Some(mark), _) if ",;:()'".contains(mark.character) => {
                return Err(Diagnostic::error(source, mark.span(), "the operands run into column 72")
                    .label("read as a continuation mark, not as text")
                    .help("break the line after an earlier comma, or mark the continuation with `X`"));
            }
            (None, Some(mark), _) => mark,
            (None, None, Some(quote)) => {
                return Err(Diagnostic::error(source, quote.span(), "this constant is never closed")
                    .help("end it with `'`, and double any apostrophe inside it"));
            }
            (None, None, None) => {
                skip_remark(source, &card, cards)?;
                return lexer.read(&pieces, &mut tokens).map(|()| tokens);
            }
        };
        let Some(next) = cards.next_if(|next| open_quote.is_some() || !next.starts_statement()) else {
            return Err(missing_continuation(source, continued_at, &card, end));
        };
        start = next.next_text(0);
        if separator.is_none() && open_quote.is_some() {
            start = start.min(next.resume);
        }
        card = next;
    }
}

fn missing_continuation(source: &Source, at: Cell, card: &Card, end: usize) -> Diagnostic {
    let error = Diagnostic::error(source, at.span(), "the statement is continued, but no operands follow");
    if card.next_text(end) < card.text.len() {
        error
            .help("the first blank ends the operands, and the rest of the line is a remark: remove the blank")
    } else {
        error.help(format!("remove the `{}`, or add the rest on the next line", at.character))
    }
}

/// A mark in column 72 after finished operands makes the next card a remark.
fn skip_remark<'a>(
    source: &Source,
    card: &Card,
    cards: &mut Peekable<impl Iterator<Item = Card<'a>>>,
) -> Result<(), Diagnostic> {
    let mut mark = card.mark;
    while let Some(cell) = mark {
        if cards.peek().is_some_and(Card::starts_with_verb) {
            return Err(Diagnostic::error(
                source,
                cell.span(),
                "column 72 makes the next statement a remark",
            )
            .help("clear column 72 to run the next statement, or put `*` in its column 1 to drop it"));
        }
        mark = cards.next().and_then(|next| next.mark);
    }
    Ok(())
}

impl<'a> Card<'a> {
    fn new(line: Line<'a>) -> Self {
        let text = line.text.trim_end();
        let is_short = text.len() < LAST_COLUMN && !text.contains('\t');
        // The columns of a line that was never a card mean nothing, and all of it is read.
        let Some(cells) = (!is_short).then(|| columns::of_card(line)).flatten() else {
            let resume = text.char_indices().nth(RESUME_COLUMN - 1).map_or(text.len(), |(at, _)| at);
            return Card { text, offset: line.offset, resume, mark: None };
        };
        let place =
            |column: usize| cells.get(column - 1).map_or(text.len(), |cell| cell.offset - line.offset);
        let mark = cells.get(LAST_COLUMN - 1).copied().filter(|cell| !cell.is_blank());
        Card { text: &text[..place(LAST_COLUMN)], offset: line.offset, resume: place(RESUME_COLUMN), mark }
    }

    fn starts_with(&self, prefix: &str) -> bool {
        self.text.starts_with(prefix)
    }

    fn starts_with_verb(&self) -> bool {
        self.verb_position().is_some_and(|at| self.is_verb(at))
    }

    /// Whether this cannot be a continuation line.
    fn starts_statement(&self) -> bool {
        self.is_verb(self.next_text(0)) || self.starts_with("/*") || self.starts_with("//")
    }

    fn is_verb(&self, at: usize) -> bool {
        Verb::named(self.word(at)).is_some()
    }

    /// Where the verb is, or `None` on a line with only a label.
    fn verb_position(&self) -> Option<usize> {
        let label = self.word(0);
        let after_label = self.next_text(label.len());
        let is_operands = label.contains(['=', ',', '(']);
        if (self.is_verb(0) || is_operands) && !self.is_verb(after_label) {
            return Some(0);
        }
        (after_label < self.text.len()).then_some(after_label)
    }

    fn next_text(&self, from: usize) -> usize {
        self.text.len() - self.text[from..].trim_start().len()
    }

    fn word(&self, from: usize) -> &'a str {
        self.text[from..].split(char::is_whitespace).next().unwrap_or_default()
    }

    fn word_span(&self, from: usize) -> Span {
        Span::new(self.offset + from, self.offset + from + self.word(from).len())
    }

    fn first_word_span(&self) -> Span {
        self.word_span(self.next_text(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn statements(text: &str) -> Result<String, String> {
        let mut errors = Vec::new();
        let statements = read(&Source::new("cards", text), false, &mut Usage::default(), &mut errors);
        if let Some(error) = errors.first() {
            return Err(error.message().to_owned());
        }
        let show = |found: &Statement| {
            let operands: String = found.operands.iter().flatten().map(|token| &*token.written).collect();
            format!("{} {operands}", found.verb.name())
        };
        Ok(statements.iter().map(show).collect::<Vec<_>>().join("|"))
    }

    #[test]
    fn cards_are_joined_and_trimmed() {
        let to_71 = format!("{:>71}", "OMIT C'AB");
        let long = format!("OMIT {}", "1,".repeat(45) + "1");
        let cases = [
            ("label and remark", "L1 SORT A,B it's a remark".to_owned(), "SORT A,B"),
            ("only a label", "HERE\n SORT A".into(), "SORT A"),
            ("verb in column 1", "sort A".into(), "SORT A"),
            ("a label that is a verb", "JOIN JOINKEYS A".into(), "JOINKEYS A"),
            ("separators", " SORT A, x\n* no\n\n\tB;\n C:\n D".into(), "SORT A,B;C:D"),
            ("blank in quotes", " OMIT C'A, B''' x".into(), "OMIT C'A, B'''"),
            ("sequence numbers", format!("{:72}00000100\n{:72}00000200", " SORT A", ""), "SORT A"),
            ("a tag with no digit", format!(" SORT A,\n{:72}ABCDEFGH\n B", ""), "SORT A,B"),
            ("tabs before a number", format!(" SORT A\n{}00000200", "\t".repeat(9)), "SORT A"),
            ("resumes in column 16", format!("{to_71}*00000100\n{:16}C'", ""), "OMIT C'AB C'"),
            ("resumes before 16", format!("{to_71}*\n  C'"), "OMIT C'ABC'"),
            ("continued remark", format!("{:71}X\n more\n OMIT B", " SORT A why"), "SORT A|OMIT B"),
            ("long remark", format!(" SORT A {}\n OMIT B", "x".repeat(70)), "SORT A|OMIT B"),
            ("long line", format!(" {long}"), &long),
            ("END", " SORT A\n END\n nonsense".into(), "SORT A"),
            ("delimiter", " SORT A\n/*\n//\n".into(), "SORT A"),
        ];
        for (why, text, expected) in cases {
            assert_eq!(statements(&text).as_deref(), Ok(expected), "{why}");
        }
    }

    #[test]
    fn nothing_is_dropped_in_silence() {
        let cases = [
            (" SORT A, B\n OMIT C".to_owned(), "no operands follow"),
            (" SORT A,".into(), "no operands follow"),
            (" OMIT C'A".into(), "never closed"),
            (format!("{:>72}\n 3)", "SORT (1,2,"), "column 72"),
            (format!("{:71}X\n OMIT B", " SORT A why"), "makes the next statement a remark"),
            ("/* note */\n SORT A".into(), "text follows"),
            ("JOINKEY FILE=F1".into(), "unknown statement `JOINKEY`"),
            (" SORT A\nSTOPAFT=1".into(), "unknown statement `STOPAFT=1`"),
            ("//S1 EXEC PGM=SORT".into(), "JCL"),
        ];
        for (text, expected) in cases {
            assert!(statements(&text).unwrap_err().contains(expected), "{text}");
        }
    }
}
