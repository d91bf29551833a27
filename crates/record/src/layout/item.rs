//! The description of a record that a [`Layout`](super::Layout) is built from.

use crate::FieldType;

/// A field or a group. Siblings whose bytes overlap are views of one area (REDEFINES).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Item {
    /// As the source spells it. `None` is FILLER.
    pub name: Option<String>,
    /// From the start of the record, for the first occurrence, with every table at its full size.
    pub offset: usize,
    pub content: Content,
    pub occurs: Option<Occurs>,
    /// Becomes the metadata of the Arrow field.
    pub metadata: Vec<(String, String)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Content {
    Field(FieldType),
    Group(Vec<Item>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Occurs {
    pub max: usize,
    /// From one occurrence to the next, with any slack bytes.
    pub stride: usize,
    pub depending_on: Option<DependingOn>,
}

/// The earlier field that says how many occurrences a record has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DependingOn {
    pub min: usize,
    pub name: String,
    /// Groups that hold the field, innermost first, as in `n OF inner OF outer`.
    pub qualifiers: Vec<String>,
}

impl Item {
    pub fn field(name: &str, offset: usize, field_type: impl Into<FieldType>) -> Self {
        Self::new(Some(name), offset, Content::Field(field_type.into()))
    }

    pub fn filler(offset: usize, length: usize) -> Self {
        Self::new(None, offset, Content::Field(crate::Storage::Text { length }.into()))
    }

    pub fn group(name: &str, offset: usize, items: Vec<Item>) -> Self {
        Self::new(Some(name), offset, Content::Group(items))
    }

    pub fn new(name: Option<&str>, offset: usize, content: Content) -> Self {
        Self { name: name.map(str::to_owned), offset, content, occurs: None, metadata: Vec::new() }
    }

    pub fn occurring(self, max: usize, stride: usize) -> Self {
        Self { occurs: Some(Occurs { max, stride, depending_on: None }), ..self }
    }

    pub fn occurring_up_to(self, min: usize, max: usize, stride: usize, counter: &str) -> Self {
        let depending_on = Some(DependingOn { min, name: counter.to_owned(), qualifiers: Vec::new() });
        Self { occurs: Some(Occurs { max, stride, depending_on }), ..self }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LayoutOptions {
    /// Gives each FILLER a column, named `filler_POSITION`.
    pub keep_filler: bool,
    /// Gives each occurrence its own columns, named `NAME_1`, `NAME_2` and so on, in place of a list.
    pub spread_occurs: bool,
    /// DEPENDING ON tables are stored at their full size, so the items after them do not move.
    pub full_size_tables: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LayoutError {
    #[error("the layout has no fields")]
    Empty,
    #[error("{field} cannot be laid out: {reason}")]
    Impossible { field: String, reason: &'static str },
    #[error("{table} depends on {counter}, which {reason}")]
    Counter { table: String, counter: String, reason: &'static str },
    #[error("the layout has more than {limit} fields once its tables are spread over columns")]
    TooManyFields { limit: usize },
    #[error("{field} is double-byte text, and code page {code_page} has no double-byte characters")]
    NoGraphicPage { field: String, code_page: crate::CodePage },
    #[error("{field} needs single-byte digits, and code page {code_page} has none")]
    NoDigits { field: String, code_page: crate::CodePage },
}
