//! Column names: lower case with `_` for `-`, and unique among their neighbours.

use std::collections::{HashMap, HashSet};

/// A name in the source, and the named groups around it, outermost first.
pub(super) struct Path {
    pub name: String,
    pub parents: Vec<String>,
}

pub fn column_name(source_name: &str) -> String {
    source_name.to_lowercase().replace('-', "_")
}

/// Names that collide each take their nearest distinguishing parent in front. Any that no parent tells
/// apart get `_2`, `_3` and so on behind.
pub(super) fn unique_names(paths: &[&Path]) -> Vec<String> {
    let mut namesakes: HashMap<&str, Vec<usize>> = HashMap::new();
    for (index, path) in paths.iter().enumerate() {
        namesakes.entry(&path.name).or_default().push(index);
    }
    let mut names: Vec<String> = paths.iter().map(|path| path.name.clone()).collect();
    for group in namesakes.values().filter(|group| group.len() > 1) {
        let mut holders: HashMap<&str, usize> = HashMap::new();
        for &index in group {
            for parent in paths[index].parents.iter().collect::<HashSet<_>>() {
                *holders.entry(parent).or_default() += 1;
            }
        }
        for &index in group {
            let nearest_first = || paths[index].parents.iter().rev().map(String::as_str);
            // One parent of its own is enough. Failing that, it takes all that not everyone shares.
            let prefixes = match nearest_first().find(|parent| holders[parent] == 1) {
                Some(parent) => vec![parent],
                None => nearest_first().filter(|parent| holders[parent] < group.len()).collect(),
            };
            names[index] =
                prefixes.iter().fold(paths[index].name.clone(), |name, parent| format!("{parent}_{name}"));
        }
    }
    let mut taken: HashSet<String> = names.iter().cloned().collect();
    let mut repeats: HashMap<String, usize> = HashMap::new();
    for name in &mut names {
        let count = repeats.entry(name.clone()).or_default();
        *count += 1;
        if *count > 1 {
            while !taken.insert(format!("{name}_{count}")) {
                *count += 1;
            }
            *name = format!("{name}_{count}");
        }
    }
    names
}
