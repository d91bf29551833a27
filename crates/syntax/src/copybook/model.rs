//! A copybook with every name resolved and every item placed.

use std::fmt;

use crate::{Diagnostic, Source, Span};

#[derive(Clone, Debug)]
pub struct Copybook {
    /// The 01 levels: at least one, and all at offset 0. Items with no 01 above them get a nameless one.
    pub records: Vec<Item>,
    /// How the columns of the outermost source were read.
    pub source_format: SourceFormat,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SourceFormat {
    /// Code in columns 8-72.
    Fixed,
    /// Code from column 8 to the end of the line.
    FixedWide,
    Free,
}

/// Tells items apart, since names need not be unique.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ItemId(pub usize);

#[derive(Clone, Debug)]
pub struct Item {
    pub id: ItemId,
    pub level: u8,
    /// As written, less the punctuation of tags. `None` for FILLER.
    pub name: Option<String>,
    /// The copybook, or the COPY member, that `span` is in.
    pub source: Source,
    pub span: Span,
    /// From the start of the record, counted from 0, in the first occurrence of any table around
    /// the item, and with every earlier table at its largest.
    pub offset: usize,
    /// The bytes of one occurrence. In a table this is the stride, slack bytes included.
    pub size: usize,
    pub occurs: Option<Occurs>,
    /// The sibling that first described this item's area.
    pub redefines: Option<ItemId>,
    /// Whether this item redefines a sibling or is redefined by one. Its children are not marked.
    pub is_overlay: bool,
    pub kind: ItemKind,
    /// Level 88.
    pub conditions: Vec<ConditionName>,
}

#[derive(Clone, Debug)]
pub enum ItemKind {
    Group(Vec<Item>),
    Elementary(Elementary),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Occurs {
    /// Equal to `max` unless the count depends on an item.
    pub min: usize,
    pub max: usize,
    /// A whole number that comes before the table, and is in no table but those around this one.
    pub depending_on: Option<ItemId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Elementary {
    pub storage: Storage,
    /// In upper case. Empty for a usage that has none.
    pub picture: String,
    /// The digits stored, which leaves out P. It is 0 for text, floats and pointers.
    pub digits: u8,
    /// The value is the stored number divided by ten to this power: 8 for `PPP9(5)`, -3 for `9(5)PPP`.
    pub scale: i8,
    pub signed: bool,
    pub blank_when_zero: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Text,
    /// The sign form of an unsigned item is `Trailing`.
    Zoned(SignForm),
    Packed,
    /// COMP-6: digits only.
    UnsignedPacked,
    /// COMP, COMP-4, BINARY and COMP-X.
    Binary,
    /// COMP-5.
    NativeBinary,
    /// COMP-1 if the item has 4 bytes, COMP-2 if it has 8.
    Float,
    /// A number with editing characters. `decimal_point` is `.` or `,`.
    Edited {
        decimal_point: char,
    },
    /// UTF-16.
    National,
    Dbcs,
    Utf8,
    /// POINTER or INDEX.
    Pointer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SignForm {
    Trailing,
    Leading,
    TrailingSeparate,
    LeadingSeparate,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConditionName {
    pub name: String,
    pub span: Span,
    pub values: Vec<ValueRange>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ValueRange {
    pub first: Literal,
    /// The value after THRU.
    pub last: Option<Literal>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Literal {
    Text(String),
    Bytes(Vec<u8>),
    /// An optional sign, digits, and perhaps a `.` among them.
    Number(String),
    /// `ALL 'ab'`: repeated to fill the item.
    All(Box<Literal>),
    Zero,
    Space,
    LowValue,
    HighValue,
    Quote,
}

impl Copybook {
    /// The length of the longest record, with every table at its largest.
    pub fn length(&self) -> usize {
        self.records.iter().map(Item::total_size).max().unwrap_or(0)
    }

    /// Every item in source order, groups before their children.
    pub fn items(&self) -> impl Iterator<Item = &Item> {
        self.records.iter().flat_map(Item::descendants)
    }

    pub fn item(&self, id: ItemId) -> Option<&Item> {
        self.items().find(|item| item.id == id)
    }
}

impl Item {
    /// The bytes of all occurrences.
    pub fn total_size(&self) -> usize {
        self.size * self.occurs.as_ref().map_or(1, |occurs| occurs.max)
    }

    pub fn children(&self) -> &[Item] {
        match &self.kind {
            ItemKind::Group(children) => children,
            ItemKind::Elementary(_) => &[],
        }
    }

    pub fn elementary(&self) -> Option<&Elementary> {
        match &self.kind {
            ItemKind::Group(_) => None,
            ItemKind::Elementary(elementary) => Some(elementary),
        }
    }

    /// This item and all under it, in source order.
    pub fn descendants(&self) -> impl Iterator<Item = &Item> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let item = pending.pop()?;
            pending.extend(item.children().iter().rev());
            Some(item)
        })
    }

    /// The length and the text, if this group is a Db2 VARCHAR: a pair of level-49 items.
    pub fn varchar(&self) -> Option<(&Item, &Item)> {
        let [length, text] = self.children() else { return None };
        let is_plain = |item: &Item| item.level == 49 && item.occurs.is_none() && !item.is_overlay;
        let is_length = matches!(length.elementary()?.storage, Storage::Binary | Storage::NativeBinary);
        let is_text = matches!(
            text.elementary()?.storage,
            Storage::Text | Storage::National | Storage::Dbcs | Storage::Utf8
        );
        (is_plain(length) && is_plain(text) && is_length && length.size == 2 && is_text)
            .then_some((length, text))
    }
}

impl fmt::Display for SourceFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            SourceFormat::Fixed => "fixed format",
            SourceFormat::FixedWide => "fixed format with code past column 72",
            SourceFormat::Free => "free format",
        })
    }
}
