//! Nests entries by their level numbers, and gives each item its offset and size.

use std::collections::{BTreeSet, HashMap};
use std::iter::Peekable;

use super::entry::{Clauses, Entry, Reference};
use super::storage::{self, Inherited};
use super::{ConditionName, Item, ItemId, ItemKind, Occurs, Options, Storage};
use crate::{Diagnostic, Diagnostics};

const LONGEST_RECORD: usize = 16 << 20;

/// Levels rise towards the leaves and end at 49, which bounds all recursion here.
struct Node<'a> {
    entry: &'a Entry,
    conditions: Vec<ConditionName>,
    children: Vec<Node<'a>>,
}

pub(super) fn records(entries: &[Entry], options: &Options) -> Result<Vec<Item>, Diagnostics> {
    let mut errors = Vec::new();
    let flat = with_conditions(entries, &mut errors);
    let supplied = flat.first().filter(|first| first.entry.level > 1).map(|Node { entry, .. }| Entry {
        source: entry.source.clone(),
        span: entry.span,
        level: 1,
        name: None,
        clauses: Clauses::default(),
    });
    let supplied = supplied.iter().map(|entry| Node { entry, conditions: Vec::new(), children: Vec::new() });
    let roots = nest(&mut supplied.chain(flat).peekable(), 0);

    let mut placer = Placer { options, errors, next_id: 0, path: Vec::new(), numbers: HashMap::new() };
    let mut records = Vec::new();
    for root in &roots {
        placer.numbers.clear();
        records.push(placer.item(root, 0, Inherited::default())?.item);
    }
    if let [first, others @ ..] = records.as_mut_slice() {
        first.is_overlay = !others.is_empty();
        others.iter_mut().for_each(|other| (other.redefines, other.is_overlay) = (Some(first.id), true));
    }
    Diagnostics::check(placer.errors).map(|()| records)
}

/// The entries that take room, each with its level-88 names.
fn with_conditions<'a>(entries: &'a [Entry], errors: &mut Vec<Diagnostic>) -> Vec<Node<'a>> {
    let mut nodes: Vec<Node> = Vec::new();
    let mut is_outside = false;
    for entry in entries {
        match (entry.level, nodes.last_mut()) {
            (78, _) => {}
            (66 | 77, _) => is_outside = true,
            (88, _) if is_outside => {}
            (88, Some(node)) => node.conditions.push(ConditionName {
                name: entry.shown_name().to_owned(),
                span: entry.span,
                values: entry.clauses.values.clone(),
            }),
            (88, None) => errors.push(entry.error("a level-88 entry must follow the item that it tests")),
            _ => {
                is_outside = false;
                nodes.push(Node { entry, conditions: Vec::new(), children: Vec::new() });
            }
        }
    }
    nodes
}

fn nest<'a>(nodes: &mut Peekable<impl Iterator<Item = Node<'a>>>, parent_level: u8) -> Vec<Node<'a>> {
    let mut siblings = Vec::new();
    while let Some(mut node) = nodes.next_if(|node| node.entry.level > parent_level) {
        node.children = nest(nodes, node.entry.level);
        siblings.push(node);
    }
    siblings
}

struct Placer<'a> {
    options: &'a Options<'a>,
    errors: Vec<Diagnostic>,
    next_id: usize,
    /// The items from the record down to the one being placed.
    path: Vec<(ItemId, &'a Entry)>,
    /// The paths of the record's whole numbers so far, by upper-case name.
    numbers: HashMap<String, Vec<Vec<(ItemId, &'a Entry)>>>,
}

struct Placed {
    item: Item,
    /// The strictest alignment of any item within.
    alignment: usize,
}

impl<'a> Placer<'a> {
    /// Places an item at `start`, or after slack bytes. Only a record that is too long fails at once.
    fn item(&mut self, node: &Node<'a>, start: usize, inherited: Inherited) -> Result<Placed, Diagnostic> {
        let Node { entry, conditions, children } = node;
        let (id, inherited) = (ItemId(self.next_id), inherited.with(entry));
        self.next_id += 1;
        self.path.push((id, entry));
        let occurs = self.occurs(entry);
        let (kind, offset, size, alignment) = if children.is_empty() {
            self.elementary(entry, start, inherited)
        } else {
            if entry.clauses.picture.is_some() {
                let error =
                    entry.error(format!("{} has both a picture and items under it", entry.shown_name()));
                self.errors.push(error.help("remove the picture, or check the level numbers that follow"));
            }
            let (items, end, alignment) = self.children(children, start, inherited)?;
            // Slack bytes before a group's first item are not part of the group.
            let offset = items.first().map_or(start, |first| first.offset);
            let size = (end - offset).next_multiple_of(if occurs.is_some() { alignment } else { 1 });
            (ItemKind::Group(items), offset, size, alignment)
        };
        self.path.pop();
        let total = size.saturating_mul(occurs.as_ref().map_or(1, |occurs| occurs.max));
        if total.saturating_add(offset) > LONGEST_RECORD {
            return Err(entry.error(format!(
                "{} makes the record longer than {LONGEST_RECORD} bytes",
                entry.shown_name()
            )));
        }
        let item = Item {
            id,
            level: entry.level,
            name: entry.name.clone(),
            source: entry.source.clone(),
            span: entry.span,
            offset,
            size,
            occurs,
            redefines: None,
            is_overlay: false,
            kind,
            conditions: conditions.clone(),
        };
        Ok(Placed { item, alignment })
    }

    /// The kind, offset, size and alignment.
    fn elementary(
        &mut self,
        entry: &Entry,
        start: usize,
        inherited: Inherited,
    ) -> (ItemKind, usize, usize, usize) {
        let stored = match storage::resolve(entry, inherited, self.options) {
            Ok(stored) => stored,
            Err(error) => {
                self.errors.push(error);
                return (ItemKind::Group(Vec::new()), start, 0, 1);
            }
        };
        let elementary = stored.elementary;
        if elementary.digits > 0 && elementary.scale == 0 && elementary.storage != Storage::National {
            self.numbers.entry(entry.shown_name().to_ascii_uppercase()).or_default().push(self.path.clone());
        }
        (
            ItemKind::Elementary(elementary),
            start.next_multiple_of(stored.alignment),
            stored.size,
            stored.alignment,
        )
    }

    /// The items, the offset just past them, and their strictest alignment.
    fn children(
        &mut self,
        nodes: &[Node<'a>],
        start: usize,
        inherited: Inherited,
    ) -> Result<(Vec<Item>, usize, usize), Diagnostic> {
        let (mut items, mut end, mut alignment) = (Vec::<Item>::new(), start, 1);
        // The index of the item that began the area which the next one may redefine.
        let mut area = 0;
        for node in nodes {
            let target = node.entry.clauses.redefines.as_ref();
            let is_view = target
                .is_some_and(|target| self.check_redefines(node.entry, target, &nodes[area..items.len()]));
            if !is_view {
                area = items.len();
            }
            let mut placed = self.item(node, items.get(area).map_or(end, |first| first.offset), inherited)?;
            if let Some(first) = items.get_mut(area) {
                if placed.item.offset != first.offset {
                    self.errors.push(
                        node.entry.error("SYNC would move this item from the start of what it redefines"),
                    );
                }
                (first.is_overlay, placed.item.is_overlay, placed.item.redefines) =
                    (true, true, Some(first.id));
            }
            end = end.max(placed.item.offset + placed.item.total_size());
            alignment = alignment.max(placed.alignment);
            items.push(placed.item);
        }
        Ok((items, end, alignment))
    }

    /// Whether the target is one of the views of the area just before.
    fn check_redefines(&mut self, entry: &Entry, target: &Reference, views: &[Node]) -> bool {
        if views.iter().any(|view| view.entry.is_named(&target.name)) {
            return true;
        }
        // A copybook with no 01 may start by redefining an item of the program that copies it.
        if views.is_empty() && matches!(self.path.as_slice(), [(_, record)] if record.name.is_none()) {
            return false;
        }
        let message = format!("{} is not the item just before this one, at its level", target.name);
        let error = Diagnostic::error(&entry.source, target.span, message);
        self.errors.push(match views.first() {
            Some(view) => {
                error.help(format!("{} can redefine {}", entry.shown_name(), view.entry.shown_name()))
            }
            None => error,
        });
        false
    }

    fn occurs(&mut self, entry: &Entry) -> Option<Occurs> {
        let problem = match (entry.clauses.occurs, &entry.clauses.depending_on) {
            (None, None) => return None,
            (Some((None, max)), None) => return Some(Occurs { min: max, max, depending_on: None }),
            (Some((min, max)), Some(counter)) => match self.counter(entry, counter) {
                Ok(id) => return Some(Occurs { min: min.unwrap_or(0), max, depending_on: Some(id) }),
                Err(error) => error,
            },
            (Some(_), None) => {
                entry.error("OCCURS with TO needs DEPENDING ON and the item that holds the count")
            }
            (None, Some(_)) => entry.error("DEPENDING ON needs an OCCURS clause"),
        };
        self.errors.push(problem);
        None
    }

    fn counter(
        &self,
        table: &Entry,
        Reference { span, name, qualifiers }: &Reference,
    ) -> Result<ItemId, Diagnostic> {
        let error = |message: String| Diagnostic::error(&table.source, *span, message);
        let named = self.numbers.get(&name.to_ascii_uppercase()).into_iter().flatten();
        let mut found = named.filter_map(|path| path.split_last()).filter(|(_, groups)| {
            let mut groups = groups.iter().rev();
            qualifiers.iter().all(|qualifier| groups.any(|(_, group)| group.is_named(qualifier)))
        });
        let Some((&(id, counter), groups)) = found.next() else {
            let others = self.numbers.keys().map(String::as_str).collect::<BTreeSet<_>>();
            let error = error(format!("no whole number named {name} comes before this table in its record"));
            return Err(
                error.suggesting(name, others.into_iter().filter(|other| !other.eq_ignore_ascii_case(name)))
            );
        };
        if found.next().is_some() {
            return Err(
                error(format!("more than one item is named {name}")).help(format!("write `{name} OF group`"))
            );
        }
        let is_other_table = |&(id, group): &(ItemId, &Entry)| {
            group.clauses.occurs.is_some() && self.path.iter().all(|&(around, _)| around != id)
        };
        if counter.clauses.occurs.is_some() || groups.iter().any(is_other_table) {
            return Err(error(format!("{name} is in another table, so it has more than one value")));
        }
        Ok(id)
    }
}
