//! Checks a tree of items, and turns it into nodes to walk and columns to fill.

use std::ops::Range;
use std::sync::Arc;

use super::column::{Member, Shape};
use super::field_type::MAX_LENGTH;
use super::names::{Path, column_name, unique_names};
use super::tree::{Leaf, Node, NodeKind, Table};
use crate::{Content, DependingOn, Item, LayoutError, LayoutOptions, Occurs, Varying};

const MAX_FIELDS: usize = 200_000;
const MAX_DEPTH: usize = 100;

/// A column or struct member that has no name yet.
pub(super) struct Output {
    path: Path,
    pub member: Member,
    pub source_name: Arc<str>,
    pub bytes: Range<usize>,
    pub fixed_place: bool,
}

pub(super) fn give_names(outputs: &mut [Output]) {
    let names = unique_names(&outputs.iter().map(|output| &output.path).collect::<Vec<_>>());
    outputs.iter_mut().zip(names).for_each(|(output, name)| output.member.name = name);
}

/// What an item inherits from the groups around it.
#[derive(Clone, Default)]
pub(super) struct Context {
    /// Source names, outermost first.
    parents: Vec<String>,
    depth: usize,
    /// The occurrence in each table that is spread over columns, from 1.
    subscripts: Vec<usize>,
    /// How far those occurrences lie behind the first.
    ahead: usize,
    overlaid: bool,
    /// Whether a count decides its place, or whether it is there at all.
    floats: bool,
}

pub(super) struct Builder {
    options: LayoutOptions,
    pub id_count: usize,
    /// The fields that a table met now could depend on, each with its parents.
    counters: Vec<(Arc<Leaf>, Vec<String>)>,
}

fn source_name(item: &Item) -> &str {
    item.name.as_deref().unwrap_or("FILLER")
}

fn impossible(item: &Item, reason: &'static str) -> LayoutError {
    LayoutError::Impossible { field: source_name(item).to_owned(), reason }
}

/// Where the first occurrence ends.
fn element_end(item: &Item) -> usize {
    match &item.content {
        Content::Field(field_type) => item.offset.saturating_add(field_type.length()),
        Content::Group(items) => items.iter().map(end).max().unwrap_or(item.offset),
    }
}

pub(super) fn end(item: &Item) -> usize {
    match &item.occurs {
        Some(occurs) => item.offset.saturating_add(occurs.max.saturating_mul(occurs.stride)),
        None => element_end(item),
    }
}

/// Which of these siblings share bytes with another.
fn views(items: &[Item]) -> Vec<bool> {
    let mut order: Vec<usize> = (0..items.len()).collect();
    order.sort_by_key(|&index| items[index].offset);
    let mut is_view = vec![false; items.len()];
    let (mut reach, mut reacher) = (0, 0);
    for index in order {
        if items[index].offset < reach {
            (is_view[index], is_view[reacher]) = (true, true);
        }
        if end(&items[index]) > reach {
            (reach, reacher) = (end(&items[index]), index);
        }
    }
    is_view
}

impl Builder {
    pub fn new(options: LayoutOptions) -> Self {
        Self { options, id_count: 0, counters: Vec::new() }
    }

    fn next_id(&mut self) -> Result<usize, LayoutError> {
        self.id_count += 1;
        if self.id_count > MAX_FIELDS {
            Err(LayoutError::TooManyFields { limit: MAX_FIELDS })
        } else {
            Ok(self.id_count - 1)
        }
    }

    /// Whether a record can hold less of the item than is declared.
    fn can_shrink(&self, item: &Item) -> bool {
        let depends = item.occurs.as_ref().is_some_and(|occurs| occurs.depending_on.is_some());
        (depends && !self.options.full_size_tables) || self.element_can_shrink(item)
    }

    fn element_can_shrink(&self, item: &Item) -> bool {
        match &item.content {
            Content::Field(field_type) => field_type.varying == Some(Varying::Unpadded),
            Content::Group(items) => {
                items.iter().zip(views(items)).any(|(item, view)| !view && self.can_shrink(item))
            }
        }
    }

    pub fn group(
        &mut self,
        items: &[Item],
        context: &Context,
        outputs: &mut Vec<Output>,
    ) -> Result<NodeKind, LayoutError> {
        let mut nodes = Vec::with_capacity(items.len());
        let mut context = Context { depth: context.depth + 1, ..context.clone() };
        let overlaid = context.overlaid;
        let mut movable_from = 0;
        for (item, is_view) in items.iter().zip(views(items)) {
            if end(item) > MAX_LENGTH || context.depth > MAX_DEPTH {
                return Err(impossible(item, "it ends beyond 1 GiB, or lies more than 100 groups deep"));
            }
            if item.offset < movable_from {
                return Err(impossible(
                    item,
                    "it is listed after an item of varying size, and lies before it",
                ));
            }
            context.overlaid = overlaid || is_view;
            let kind = match &item.occurs {
                Some(occurs) => self.table(item, occurs, &context, outputs)?,
                None => self.element(item, &context, outputs)?,
            };
            nodes.push(Node { offset: item.offset + context.ahead, is_view, kind });
            if !is_view && self.can_shrink(item) {
                (context.floats, movable_from) = (true, end(item));
            }
        }
        Ok(NodeKind::Group(nodes))
    }

    /// One occurrence of `item`.
    fn element(
        &mut self,
        item: &Item,
        context: &Context,
        outputs: &mut Vec<Output>,
    ) -> Result<NodeKind, LayoutError> {
        let field_type = match &item.content {
            Content::Field(field_type) => field_type.clone(),
            Content::Group(items) => {
                if let Some(early) = items.iter().find(|child| child.offset < item.offset) {
                    return Err(impossible(early, "it starts before its group"));
                }
                let mut inside = context.clone();
                inside.parents.extend(item.name.clone());
                return self.group(items, &inside, outputs);
            }
        };
        field_type.check().map_err(|reason| impossible(item, reason))?;
        let (id, length) = (self.next_id()?, field_type.length());
        let leaf = Arc::new(Leaf {
            id,
            source_name: source_name(item).into(),
            field_type,
            overlaid: context.overlaid,
        });
        if item.name.is_some() {
            self.counters.push((leaf.clone(), context.parents.clone()));
        }
        if item.name.is_some() || self.options.keep_filler {
            let fixed_place = !context.floats && !self.element_can_shrink(item);
            outputs.push(output(item, context, Shape::Leaf(leaf.clone()), length, fixed_place));
        }
        Ok(NodeKind::Leaf(leaf))
    }

    fn table(
        &mut self,
        item: &Item,
        occurs: &Occurs,
        context: &Context,
        outputs: &mut Vec<Output>,
    ) -> Result<NodeKind, LayoutError> {
        let Occurs { max, stride, ref depending_on } = *occurs;
        let min = depending_on.as_ref().map_or(max, |depending| depending.min);
        if max == 0 || min > max || stride == 0 || element_end(item) > item.offset + stride {
            return Err(impossible(item, "its occurrences overlap, or there can be none"));
        }
        let counter = depending_on.as_ref().map(|depending| self.counter(item, depending)).transpose()?;
        let table = Arc::new(Table {
            id: self.next_id()?,
            source_name: source_name(item).into(),
            min,
            max,
            stride,
            shrinks: counter.is_some() && !self.options.full_size_tables,
            counter,
            overlaid: context.overlaid,
        });
        let mut inside = Context { floats: context.floats || table.counter.is_some(), ..context.clone() };
        let counters_outside = self.counters.len();
        let node =
            |context: &Context, kind| Node { offset: item.offset + context.ahead, is_view: false, kind };
        if self.options.spread_occurs {
            let mut elements = Vec::new();
            for index in 0..max {
                inside.subscripts = [&context.subscripts[..], &[index + 1]].concat();
                inside.ahead = context.ahead + index * stride;
                self.next_id()?;
                elements.push(node(&inside, self.element(item, &inside, outputs)?));
                inside.floats |= self.element_can_shrink(item);
                self.counters.truncate(counters_outside);
            }
            return Ok(NodeKind::Spread(table, elements));
        }
        let mut members = Vec::new();
        let element = node(&inside, self.element(item, &inside, &mut members)?);
        self.counters.truncate(counters_outside);
        let fixed_place =
            !inside.floats && !self.element_can_shrink(item) && members.iter().all(|m| m.fixed_place);
        give_names(&mut members);
        let mut members: Vec<Member> = members.into_iter().map(|output| output.member).collect();
        let shape = match item.content {
            Content::Field(_) => members.pop().map(|member| member.shape),
            Content::Group(_) => (!members.is_empty()).then_some(Shape::Struct(members)),
        };
        let list = shape.map(|shape| Shape::List(table.clone(), Box::new(shape)));
        outputs.extend(list.map(|list| output(item, context, list, max * stride, fixed_place)));
        Ok(NodeKind::List(table, Box::new(element)))
    }

    /// The nearest earlier field of that name, since each record type in a file may have its own.
    fn counter(&self, table: &Item, wanted: &DependingOn) -> Result<Arc<Leaf>, LayoutError> {
        let error = |reason| LayoutError::Counter {
            table: source_name(table).to_owned(),
            counter: wanted.name.clone(),
            reason,
        };
        let found = self.counters.iter().rev().find(|(leaf, parents)| {
            let mut parents = parents.iter().rev();
            leaf.source_name.eq_ignore_ascii_case(&wanted.name)
                && wanted
                    .qualifiers
                    .iter()
                    .all(|name| parents.any(|parent| parent.eq_ignore_ascii_case(name)))
        });
        let (leaf, _) = found.ok_or_else(|| error("is not a field that comes before it"))?;
        match leaf.field_type.storage.digits_and_scale() {
            Some((_, 0)) if leaf.field_type.null_indicator.is_none() => Ok(leaf.clone()),
            _ => Err(error("is not a plain whole number")),
        }
    }
}

fn output(item: &Item, context: &Context, shape: Shape, length: usize, fixed_place: bool) -> Output {
    let mut name = item.name.as_deref().map_or_else(|| format!("filler_{}", item.offset + 1), column_name);
    name.extend(context.subscripts.iter().map(|subscript| format!("_{subscript}")));
    let offset = item.offset + context.ahead;
    Output {
        path: Path { name, parents: context.parents.iter().map(|parent| column_name(parent)).collect() },
        member: Member { name: String::new(), metadata: item.metadata.clone(), shape },
        source_name: source_name(item).into(),
        bytes: offset..offset + length,
        fixed_place,
    }
}
