//! What the summary says of a guess, or of data that does not look as its attributes say.

/// When a doubt is a warning, with status 4. At other times it is a note.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Weight {
    /// It only says what was guessed.
    Note,
    /// The data looks odd, as data may by chance. Only `inspect` warns.
    Faint,
    /// It matters where bytes are taken as characters, and not where they are only moved.
    OfText,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Doubt {
    pub text: String,
    pub weight: Weight,
}

impl Doubt {
    pub fn note(text: impl Into<String>) -> Self {
        Self { text: text.into(), weight: Weight::Note }
    }

    pub fn warning(text: impl Into<String>) -> Self {
        Self { text: text.into(), weight: Weight::Warning }
    }
}
