//! What the bytes of a record mean: its fields, their places, and the columns they become.
//!
//! Groups are flattened, FILLER is dropped, a table is a list (of structs, for a group), and every view
//! of a redefined area is given. Nothing here knows the language that described the record.

mod build;
mod column;
mod field_type;
mod item;
mod names;
pub(crate) mod tree;

use std::ops::Range;
use std::sync::Arc;

use arrow_schema::Schema;

pub use column::Column;
pub(crate) use column::Shape;
pub use field_type::{FieldType, NullIndicator, Storage, Varying};
pub use item::{Content, DependingOn, Item, LayoutError, LayoutOptions, Occurs};
pub use names::column_name;

use build::{Builder, Context};
use tree::{Node, Tree};

#[derive(Clone, Debug)]
pub struct Layout {
    items: Vec<Item>,
    columns: Vec<Column>,
    fillers: Vec<Range<usize>>,
    length: usize,
    pub(crate) tree: Arc<Tree>,
}

impl Layout {
    /// `items` are in storage order. Several records (01 levels) are groups at offset 0.
    pub fn new(items: Vec<Item>, options: LayoutOptions) -> Result<Self, LayoutError> {
        let mut builder = Builder::new(options);
        let mut outputs = Vec::new();
        let kind = builder.group(&items, &Context::default(), &mut outputs)?;
        let length = items.iter().map(build::end).max().filter(|&end| end > 0).ok_or(LayoutError::Empty)?;
        let tree =
            Arc::new(Tree { root: Node { offset: 0, is_view: false, kind }, id_count: builder.id_count });
        build::give_names(&mut outputs);
        let fillers = gaps(outputs.iter().map(|output| output.bytes.clone()).collect(), length);
        let columns = outputs.into_iter().map(|output| Column {
            member: output.member,
            tree: tree.clone(),
            declared_offset: output.bytes.start,
            offset: output.bytes.start,
            length: output.bytes.len(),
            source_name: output.source_name,
            fixed_place: output.fixed_place,
        });
        Ok(Self { columns: columns.collect(), items, fillers, length, tree })
    }

    /// Of the longest record, without any RDW.
    pub fn length(&self) -> usize {
        self.length
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The bytes that no column covers, which are FILLER and slack, in order.
    pub fn fillers(&self) -> &[Range<usize>] {
        &self.fillers
    }

    /// What the layout was built from, groups and all.
    pub fn items(&self) -> &[Item] {
        &self.items
    }

    pub fn schema(&self) -> Schema {
        Schema::new(self.columns.iter().map(Column::field).collect::<Vec<_>>())
    }
}

fn gaps(mut covered: Vec<Range<usize>>, length: usize) -> Vec<Range<usize>> {
    covered.sort_by_key(|range| range.start);
    let (mut gaps, mut reach) = (Vec::new(), 0);
    for range in covered.into_iter().chain(std::iter::once(length..length)) {
        if range.start > reach {
            gaps.push(reach..range.start);
        }
        reach = reach.max(range.end);
    }
    gaps
}
