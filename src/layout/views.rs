//! Keeps one view of a redefined area.

use ironjoin_record::Item;

use super::fields::{ItemPath, along, children, end, siblings_mut, walk};

/// The siblings that start where this one does, itself among them.
fn area(siblings: &[Item], index: usize) -> Vec<usize> {
    let shares = |other: &usize| {
        let (item, other) = (&siblings[index], &siblings[*other]);
        item.offset == other.offset && end(other) > other.offset
    };
    (0..siblings.len()).filter(shares).collect()
}

/// The views of each redefined area.
pub(super) fn areas(items: &[Item]) -> Vec<Vec<ItemPath>> {
    let groups = walk(items).into_iter().map(|(path, item)| (path, children(item)));
    let mut areas = Vec::new();
    for (parents, siblings) in [(Vec::new(), items)].into_iter().chain(groups) {
        let all = (0..siblings.len()).map(|index| (index, area(siblings, index)));
        let redefined = all.filter(|(index, views)| views.len() > 1 && views[0] == *index);
        areas.extend(
            redefined.map(|(_, views)| views.iter().map(|&view| [&parents[..], &[view]].concat()).collect()),
        );
    }
    areas
}

pub(super) fn name_of(items: &[Item], path: &[usize]) -> String {
    along(items, path).last().and_then(|item| item.name.clone()).unwrap_or_else(|| "FILLER".into())
}

/// Drops the other views of each area in which some view leads to one of `kept`.
pub(super) fn keep(items: &mut Vec<Item>, kept: &[ItemPath]) {
    let length = items.iter().map(end).max().unwrap_or(0);
    let is_kept = |view: &ItemPath| kept.iter().any(|path| path.starts_with(view));
    let chosen = areas(items).into_iter().filter(|views| views.iter().any(is_kept));
    let mut dropped: Vec<ItemPath> = chosen.flatten().filter(|view| !is_kept(view)).collect();
    dropped.sort();
    for path in dropped.iter().rev() {
        let Some((&index, parents)) = path.split_last() else { continue };
        let Some(siblings) = siblings_mut(items, parents) else { continue };
        let views: Vec<Item> = area(siblings, index).iter().map(|&view| siblings[view].clone()).collect();
        let has_varying_table = walk(&views)
            .iter()
            .any(|(_, item)| item.occurs.as_ref().is_some_and(|occurs| occurs.depending_on.is_some()));
        let view = siblings.remove(index);
        // A redefined area keeps its size, so what follows must not move up behind a table in it.
        if has_varying_table && views.iter().all(|view| end(view) < length) {
            siblings.insert(index, Item::filler(view.offset, end(&view) - view.offset));
        }
    }
}
