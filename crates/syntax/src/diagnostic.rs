//! Messages about source text: where, what is wrong, and what to write instead.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::source::Line;
use crate::{Source, Span};

/// A file that is not source text at all has a mistake on every line.
const MOST_SHOWN: usize = 25;
/// Messages quote the source, and a word of it can be of any length.
const LONGEST_MESSAGE: usize = 400;
/// So can a line. This many bytes of it on each side of the caret are more than a terminal shows.
const EXCERPT_REACH: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

/// One message. `Display` renders it with the line it is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Parts>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Parts {
    severity: Severity,
    source: Source,
    span: Span,
    message: String,
    label: Option<String>,
    notes: Vec<String>,
    helps: Vec<String>,
    doubts_result: bool,
}

impl Diagnostic {
    pub fn error(source: &Source, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(Severity::Error, source, span, message.into())
    }

    pub fn warning(source: &Source, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(Severity::Warning, source, span, message.into())
    }

    fn new(severity: Severity, source: &Source, span: Span, message: String) -> Diagnostic {
        Diagnostic(Box::new(Parts {
            severity,
            source: source.clone(),
            span,
            message: shortened(message),
            label: None,
            notes: Vec::new(),
            helps: Vec::new(),
            doubts_result: false,
        }))
    }

    /// Marks a warning as one that says the result may be wrong.
    pub fn doubting_result(mut self) -> Diagnostic {
        self.0.doubts_result = true;
        self
    }

    /// Whether this warns that the result may be wrong. A step that runs with such a warning ends with 4.
    pub fn doubts_result(&self) -> bool {
        self.0.doubts_result
    }

    /// Sets the text beside the caret.
    pub fn label(mut self, text: impl Into<String>) -> Diagnostic {
        self.0.label = Some(shortened(text.into()));
        self
    }

    /// Adds a line that says what to write instead.
    pub fn help(mut self, text: impl Into<String>) -> Diagnostic {
        self.0.helps.push(shortened(text.into()));
        self
    }

    pub fn note(mut self, text: impl Into<String>) -> Diagnostic {
        self.0.notes.push(shortened(text.into()));
        self
    }

    /// Adds "did you mean" if one of the candidates is close to the word.
    pub(crate) fn suggesting<'a>(self, word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        match suggest(word, candidates) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    pub fn severity(&self) -> Severity {
        self.0.severity
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn span(&self) -> Span {
        self.0.span
    }

    /// The line and column that the caret points at, both from 1.
    pub fn line_column(&self) -> (usize, usize) {
        self.0.source.line_column(self.0.span)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Parts { severity, source, span, message, label, notes, helps, .. } = &*self.0;
        // Only the first line of the span is shown: margins make a longer excerpt hard to read.
        let (number, column) = source.line_column(*span);
        let Excerpt { shown, caret } = Excerpt::new(source.line_at(span.start), *span);
        let shown_column = shown[..caret.start].chars().count() + 1;
        let caret = AnnotationKind::Primary.span(caret);

        let level = match severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        let snippet = Snippet::source(format!("{shown}\n"))
            .line_start(number)
            .path(printable(source.name()))
            .annotation(caret.label(label.as_deref().map(printable)));
        let report = level
            .primary_title(printable(message))
            .element(snippet)
            .elements(notes.iter().map(|note| Level::NOTE.message(printable(note))))
            .elements(helps.iter().map(|help| Level::HELP.message(printable(help))));
        let text = Renderer::plain().render(&[report]);
        // The renderer counts columns from the start of the excerpt.
        let place = |column: usize| format!(":{number}:{column}\n");
        f.write_str(&text.replacen(&place(shown_column), &place(column), 1))
    }
}

/// The part of a line around a span. Rendering takes hundreds of bytes for each one that it is given.
struct Excerpt {
    shown: String,
    caret: Range<usize>,
}

impl Excerpt {
    fn new(line: Line, span: Span) -> Excerpt {
        let boundary = |at: usize| line.text.floor_char_boundary(at);
        let start = boundary(span.start.saturating_sub(line.offset));
        let last = boundary(start + EXCERPT_REACH).min(line.text.trim_end().len()).max(start);
        let end = boundary(span.end.saturating_sub(line.offset)).clamp(start, last);
        let first = boundary(start.saturating_sub(EXCERPT_REACH));
        let [before, marked, after] = [first..start, start..end, end..last]
            .map(|part| line.text[part].chars().map(visible).collect::<String>());
        Excerpt { caret: before.len()..before.len() + marked.len(), shown: [before, marked, after].concat() }
    }
}

impl std::error::Error for Diagnostic {}

/// Keeps no more of a message than can be shown, however many there are.
fn shortened(text: String) -> String {
    match text.char_indices().nth(LONGEST_MESSAGE + 1) {
        Some((end, _)) => text[..end].to_owned(),
        None => text,
    }
}

fn printable(text: &str) -> String {
    let mut shown: String = text.chars().take(LONGEST_MESSAGE).map(visible).collect();
    if text.chars().nth(LONGEST_MESSAGE).is_some() {
        shown.push_str("...");
    }
    shown
}

/// Replaces a character that a terminal would act on with one that it shows.
fn visible(character: char) -> char {
    match character {
        '\t' => ' ',
        '\0'..='\u{1F}' => char::from_u32(0x2400 + u32::from(character)).unwrap_or('?'),
        '\u{7F}'..='\u{9F}' | '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
            char::REPLACEMENT_CHARACTER
        }
        _ => character,
    }
}

/// One or more diagnostics.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostics(Vec<Diagnostic>);

impl Diagnostics {
    /// Fails with the list if it is not empty. Each source's messages are put in the order of its text.
    pub fn check(mut list: Vec<Diagnostic>) -> Result<(), Diagnostics> {
        list.sort_by(|a, b| (a.0.source.name(), a.span().start).cmp(&(b.0.source.name(), b.span().start)));
        list.dedup();
        if list.is_empty() { Ok(()) } else { Err(Diagnostics(list)) }
    }

    pub fn push(&mut self, diagnostic: Diagnostic) {
        self.0.push(diagnostic);
    }

    pub fn iter(&self) -> std::slice::Iter<'_, Diagnostic> {
        self.0.iter()
    }
}

impl From<Diagnostic> for Diagnostics {
    fn from(diagnostic: Diagnostic) -> Diagnostics {
        Diagnostics(vec![diagnostic])
    }
}

impl IntoIterator for Diagnostics {
    type Item = Diagnostic;
    type IntoIter = std::vec::IntoIter<Diagnostic>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, diagnostic) in self.0.iter().take(MOST_SHOWN).enumerate() {
            write!(f, "{}{diagnostic}", if index == 0 { "" } else { "\n\n" })?;
        }
        if self.0.len() > MOST_SHOWN {
            write!(f, "\n\n... and {} more", self.0.len() - MOST_SHOWN)?;
        }
        Ok(())
    }
}

impl std::error::Error for Diagnostics {}

/// The candidate that a word is most likely a misspelling of, letter case aside.
pub fn suggest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_uppercase();
    let most_edits = (word.chars().count() / 3).clamp(1, 3);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= most_edits)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_uppercase()), candidate))
        .filter(|&(edits, _)| edits <= most_edits && edits < word.len())
        .min_by_key(|&(edits, _)| edits)
        .map(|(_, candidate)| candidate)
}

/// `A, B or C`.
pub(crate) fn alternatives(names: &[&str]) -> String {
    match names {
        [most @ .., last] if !most.is_empty() => format!("{} or {last}", most.join(", ")),
        _ => names.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_shows_its_place_and_no_control_characters() {
        let source = Source::new("job.ctl", "* note\n  é\u{1B}[2J FEILDS\n");
        let error = Diagnostic::error(&source, Span::new(16, 22), "unknown \u{7}").label("here").help("fix");
        insta::assert_snapshot!(error, @r"
        error: unknown ␇
         --> job.ctl:2:9
          |
        2 |   é␛[2J FEILDS
          |         ^^^^^^ here
          |
          = help: fix
        ");
    }

    #[test]
    fn any_span_can_be_rendered() {
        let source = Source::new("x", "é  \n\nab");
        for (start, end) in (0..12).flat_map(|start| (0..12).map(move |end| (start, end))) {
            let text = Diagnostic::error(&source, Span::new(start, end), "bad").to_string();
            assert!(text.starts_with("error: bad"), "{text}");
        }
    }

    #[test]
    fn a_long_line_is_shown_in_part_and_keeps_its_column() {
        let source = Source::new("x", format!("{0}BAD{0}", "é,".repeat(50_000)));
        let text = Diagnostic::error(&source, Span::new(150_000, 150_003), "bad").to_string();
        assert!(text.contains("x:1:100001\n") && text.contains("é,BADé,") && text.len() < 1000, "{text}");
    }

    #[test]
    fn only_near_words_are_suggested() {
        assert_eq!(suggest("feilds", ["FILES", "FIELDS"]), Some("FIELDS"));
        assert_eq!(suggest("BANANA", ["FILES", "FIELDS"]), None);
    }
}
