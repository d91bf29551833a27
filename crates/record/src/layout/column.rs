//! An output column: a field, or a table as a list.

use std::convert::Infallible;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Fields};

use super::tree::{Leaf, Node, NodeKind, Table, Tree, Visitor};
use crate::{FieldType, Storage};

/// The bytes that note where a value lies, for each value of a table while it is decoded.
const PLACE_SIZE: usize = 24;
const OFFSET_SIZE: usize = 4;

/// What a column holds. Groups are flattened, so a struct is only ever the element of a list.
#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Leaf(Arc<Leaf>),
    List(Arc<Table>, Box<Shape>),
    Struct(Vec<Member>),
}

#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub name: String,
    pub metadata: Vec<(String, String)>,
    pub shape: Shape,
}

impl Member {
    pub fn field(&self) -> Field {
        Field::new(&self.name, self.shape.data_type(), true)
            .with_metadata(self.metadata.iter().cloned().collect())
    }
}

impl Shape {
    pub fn data_type(&self) -> DataType {
        match self {
            Self::Leaf(leaf) => leaf.field_type.data_type(),
            Self::List(_, element) => DataType::new_list(element.data_type(), true),
            Self::Struct(members) => DataType::Struct(members.iter().map(Member::field).collect::<Fields>()),
        }
    }

    /// Marks the ids of its leaves and tables.
    pub fn mark(&self, ids: &mut [bool]) {
        match self {
            Self::Leaf(leaf) => ids[leaf.id] = true,
            Self::List(table, element) => {
                ids[table.id] = true;
                element.mark(ids);
            }
            Self::Struct(members) => members.iter().for_each(|member| member.shape.mark(ids)),
        }
    }

    /// `extra` is added for each value.
    fn decoded_size(&self, extra: usize) -> usize {
        match self {
            Self::Leaf(leaf) => {
                let width = leaf.field_type.data_type().primitive_width();
                width.unwrap_or(OFFSET_SIZE + leaf.field_type.length()) + extra
            }
            Self::List(table, element) => table.max.saturating_mul(element.decoded_size(PLACE_SIZE)),
            Self::Struct(members) => members.iter().map(|member| member.shape.decoded_size(extra)).sum(),
        }
    }

    fn describe(&self) -> String {
        match self {
            Self::Leaf(leaf) => leaf.field_type.to_string(),
            Self::List(table, element) => {
                let up_to = if table.counter.is_some() { "up to " } else { "" };
                format!("{up_to}{} of {}", table.max, element.describe())
            }
            Self::Struct(_) => "group".to_owned(),
        }
    }
}

/// One top-level column of a [`Layout`](super::Layout). It knows all that decoding it needs.
#[derive(Clone, Debug)]
pub struct Column {
    pub(crate) member: Member,
    pub(crate) tree: Arc<Tree>,
    /// The offset in `tree`.
    pub(crate) declared_offset: usize,
    pub(super) offset: usize,
    pub(super) length: usize,
    pub(super) source_name: Arc<str>,
    pub(super) fixed_place: bool,
}

impl Column {
    /// A field on its own. A type that is impossible is refused when a decoder is made for it.
    pub fn new(name: &str, offset: usize, field_type: impl Into<FieldType>) -> Self {
        let field_type = field_type.into();
        let length = field_type.length();
        let leaf = Arc::new(Leaf { id: 0, source_name: name.into(), field_type, overlaid: false });
        let root = Node { offset, is_view: false, kind: NodeKind::Leaf(leaf.clone()) };
        Self {
            member: Member { name: name.to_owned(), metadata: Vec::new(), shape: Shape::Leaf(leaf) },
            tree: Arc::new(Tree { root, id_count: 1 }),
            declared_offset: offset,
            offset,
            length,
            source_name: name.into(),
            fixed_place: true,
        }
    }

    pub fn text(name: &str, offset: usize, length: usize) -> Self {
        Self::new(name, offset, Storage::Text { length })
    }

    pub fn name(&self) -> &str {
        &self.member.name
    }

    /// As the copybook or DDS spells it.
    pub fn source_name(&self) -> &str {
        &self.source_name
    }

    /// From 0, after any RDW, with every table at its full size.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// In bytes; for a table, at its full size.
    pub fn length(&self) -> usize {
        self.length
    }

    /// `None` for a list.
    pub fn field_type(&self) -> Option<&FieldType> {
        if let Shape::Leaf(leaf) = &self.member.shape { Some(&leaf.field_type) } else { None }
    }

    /// Whether it is plain characters in the data set's code page, so that any part of it is text too.
    pub fn is_text(&self) -> bool {
        self.field_type() == Some(&Storage::Text { length: self.length }.into())
    }

    /// Such as `packed(11,2)`: digits and scale for a decimal, bytes for most other kinds.
    pub fn describe(&self) -> String {
        self.member.shape.describe()
    }

    /// False where the record's own contents decide the place or size: for a DEPENDING ON table, and for
    /// what moves up behind one.
    pub fn has_fixed_place(&self) -> bool {
        self.fixed_place
    }

    pub fn field(&self) -> Field {
        self.member.field()
    }

    /// About the most memory that one row of it takes while it is decoded.
    pub fn decoded_size(&self) -> usize {
        self.member.shape.decoded_size(0)
    }

    /// Its fields that hold the byte at `offset` from its start, each with its own offset from there. Tables
    /// are taken to be at their full size.
    pub fn fields_at(&self, offset: usize) -> Vec<(usize, FieldType)> {
        if let Some(field_type) = self.field_type() {
            return Vec::from_iter((offset < self.length).then(|| (0, field_type.clone())));
        }
        let mut own = vec![false; self.tree.id_count];
        self.member.shape.mark(&mut own);
        let mut search = Search { own, position: self.declared_offset + offset, found: Vec::new() };
        let Ok(_) = self.tree.root.walk(Some(0), &mut search);
        search.found.into_iter().map(|(position, kind)| (position - self.declared_offset, kind)).collect()
    }

    pub fn renamed(&self, name: impl Into<String>) -> Self {
        let mut column = self.clone();
        column.member.name = name.into();
        column
    }

    /// The same bytes at another offset. Where the place is not fixed, the counts that decide it are taken
    /// to have moved as far.
    pub fn moved_to(&self, offset: usize) -> Self {
        Self { offset, ..self.clone() }
    }

    /// How far the column lies from its place in the tree.
    pub(crate) fn moved(&self) -> isize {
        self.offset.wrapping_sub(self.declared_offset) as isize
    }
}

/// Looks for the fields that hold one byte of a record.
struct Search {
    /// By id, the leaves and tables that are looked at.
    own: Vec<bool>,
    position: usize,
    found: Vec<(usize, FieldType)>,
}

impl Visitor for Search {
    type Error = Infallible;

    fn leaf(&mut self, leaf: &Leaf, position: Option<usize>) -> Result<Option<usize>, Infallible> {
        let holds = |start: &usize| (*start..start + leaf.field_type.length()).contains(&self.position);
        if let Some(start) = position.filter(|start| self.own[leaf.id] && holds(start)) {
            self.found.push((start, leaf.field_type.clone()));
        }
        Ok(Some(0))
    }

    fn table(&mut self, table: &Table, _: Option<usize>) -> Result<Option<usize>, Infallible> {
        Ok(Some(table.max))
    }
}
