//! The checked form of a layout, and the walk that finds where fields lie in one record.
//!
//! ```text
//! N PIC 9.  T PIC XX OCCURS 0 TO 3 DEPENDING ON N.  Z PIC X.
//!
//! declared   N T1 T2 T3 Z     Z at offset 7
//! N = 1      N T1 Z           the table is 4 bytes short, so Z is at 3
//! ```

use std::sync::Arc;

use crate::{FieldType, Varying};

#[derive(Debug)]
pub(crate) struct Leaf {
    /// Unique among the leaves and tables of a layout.
    pub id: usize,
    pub source_name: Arc<str>,
    pub field_type: FieldType,
    /// Whether it lies in an area that has several views.
    pub overlaid: bool,
}

#[derive(Debug)]
pub(crate) struct Table {
    pub id: usize,
    pub source_name: Arc<str>,
    pub min: usize,
    pub max: usize,
    pub stride: usize,
    pub counter: Option<Arc<Leaf>>,
    /// Whether unused occurrences take no room.
    pub shrinks: bool,
    pub overlaid: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    /// As declared: in the first occurrence of a list, with every table at its full size.
    pub offset: usize,
    /// Whether it shares bytes with a sibling. Such an area keeps its size whatever its views hold.
    pub is_view: bool,
    pub kind: NodeKind,
}

#[derive(Clone, Debug)]
pub(crate) enum NodeKind {
    Leaf(Arc<Leaf>),
    Group(Vec<Node>),
    List(Arc<Table>, Box<Node>),
    /// A node for each occurrence.
    Spread(Arc<Table>, Vec<Node>),
}

/// Told by [`Node::walk`] what it meets. A position is `None` when an unreadable size comes before it.
pub(crate) trait Visitor {
    type Error;

    /// Returns how many of the field's declared bytes the record leaves out, if that is known.
    fn leaf(&mut self, leaf: &Leaf, position: Option<usize>) -> Result<Option<usize>, Self::Error>;

    /// Returns how many occurrences the record has, at most `table.max`, if that is known.
    fn table(&mut self, table: &Table, position: Option<usize>) -> Result<Option<usize>, Self::Error>;
}

impl Node {
    /// Visits in storage order. `moved` is how far the node lies from its declared offset.
    /// Returns how many bytes shorter than declared it is, if that is known.
    pub fn walk<V: Visitor>(&self, moved: Option<isize>, visitor: &mut V) -> Result<Option<usize>, V::Error> {
        let position = moved.and_then(|moved| self.offset.checked_add_signed(moved));
        let mut short = Some(0);
        let mut visit = |node: &Node, ahead: usize, visitor: &mut V| {
            let moved = moved.zip(short).map(|(moved, short)| moved + ahead as isize - short as isize);
            let left_out = node.walk(moved, visitor)?;
            if !node.is_view {
                short = short.zip(left_out).map(|(before, more)| before + more);
            }
            Ok(())
        };
        let (table, count) = match &self.kind {
            NodeKind::Leaf(leaf) => return visitor.leaf(leaf, position),
            NodeKind::Group(children) => {
                children.iter().try_for_each(|child| visit(child, 0, visitor))?;
                return Ok(short);
            }
            NodeKind::List(table, element) => {
                let count = visitor.table(table, position)?;
                (0..count.unwrap_or(0))
                    .try_for_each(|index| visit(element, index * table.stride, visitor))?;
                (table, count)
            }
            NodeKind::Spread(table, elements) => {
                let count = visitor.table(table, position)?;
                elements
                    .iter()
                    .take(count.unwrap_or(0))
                    .try_for_each(|element| visit(element, 0, visitor))?;
                (table, count)
            }
        };
        let unused =
            if table.shrinks { count.map(|count| (table.max - count) * table.stride) } else { Some(0) };
        Ok(short.zip(unused).map(|(short, unused)| short + unused))
    }

    /// Keeps what a walk needs in order to reach the ids marked in `needed`, and marks those too.
    /// `size_matters` says that something needed comes after this node.
    pub fn pruned(&self, needed: &mut [bool], size_matters: bool) -> Option<Node> {
        let size_matters = size_matters && !self.is_view;
        let keep_table = |table: &Table, holds_needed: bool, needed: &mut [bool]| {
            let keep = holds_needed || needed[table.id] || (size_matters && table.shrinks);
            if let (true, Some(counter)) = (keep, &table.counter) {
                needed[counter.id] = true;
            }
            keep
        };
        let kind = match &self.kind {
            NodeKind::Leaf(leaf) => {
                let shrinks = leaf.field_type.varying == Some(Varying::Unpadded);
                (needed[leaf.id] || (size_matters && shrinks)).then(|| self.kind.clone())?
            }
            NodeKind::Group(children) => {
                let mut kept = Vec::new();
                for child in children.iter().rev() {
                    kept.extend(child.pruned(needed, size_matters || !kept.is_empty()));
                }
                kept.reverse();
                (!kept.is_empty()).then_some(NodeKind::Group(kept))?
            }
            NodeKind::List(table, element) => {
                let holds_needed = element.pruned(needed, size_matters).is_some();
                keep_table(table, holds_needed, needed).then_some(())?;
                // Each occurrence starts where the one before it ends.
                let element = element.pruned(needed, holds_needed).unwrap_or_else(Node::nothing);
                NodeKind::List(table.clone(), Box::new(element))
            }
            NodeKind::Spread(table, elements) => {
                let mut kept = Vec::new();
                for element in elements.iter().rev() {
                    let pruned = element.pruned(needed, size_matters || !kept.is_empty());
                    kept.extend(pruned.or_else(|| (!kept.is_empty()).then(Node::nothing)));
                }
                kept.reverse();
                keep_table(table, !kept.is_empty(), needed).then(|| NodeKind::Spread(table.clone(), kept))?
            }
        };
        Some(Node { offset: self.offset, is_view: self.is_view, kind })
    }

    pub fn nothing() -> Self {
        Self { offset: 0, is_view: false, kind: NodeKind::Group(Vec::new()) }
    }

    /// Calls `each` with every leaf and table below this node.
    pub fn for_each(&self, each: &mut impl FnMut(&NodeKind)) {
        each(&self.kind);
        match &self.kind {
            NodeKind::Leaf(_) => {}
            NodeKind::List(_, element) => element.for_each(each),
            NodeKind::Group(nodes) | NodeKind::Spread(_, nodes) => {
                nodes.iter().for_each(|node| node.for_each(each))
            }
        }
    }
}

/// A whole record.
#[derive(Debug)]
pub(crate) struct Tree {
    pub root: Node,
    pub id_count: usize,
}
