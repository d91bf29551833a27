//! What the targets for source text share.

use std::fmt::Display;
use std::hint::black_box;

use ironjoin_syntax::Source;
use ironjoin_syntax::control::Environment;

/// An input is a main source and then further ones, apart by form feeds.
pub struct Parts {
    pub main: Source,
    others: Vec<Source>,
}

impl Parts {
    pub fn new(data: &[u8]) -> Self {
        let mut parts = data.split(|&byte| byte == b'\x0C');
        let main = Source::from_bytes("main", parts.next().unwrap_or_default());
        let others = parts.enumerate().map(|(index, part)| Source::from_bytes(format!("part{index}"), part));
        Self { main, others: others.collect() }
    }

    /// The part whose first line ends in `name`. Failing that the main source, so that cycles are common.
    pub fn load(&self, name: &str) -> Source {
        let is_named = |part: &&Source| part.text().lines().next().is_some_and(|line| line.ends_with(name));
        self.others.iter().find(is_named).unwrap_or(&self.main).clone()
    }

    pub fn other(&self, index: usize) -> Option<&Source> {
        self.others.get(index)
    }
}

/// Renders a mistake, since quoting the source can go wrong too.
pub fn shown<T>(result: Result<T, impl Display>) -> Option<T> {
    result.map_err(|mistake| black_box(mistake.to_string())).ok()
}

/// The part after the main one holds the symbols, and the next serves every other DD.
impl Environment for Parts {
    fn control(&self, dd_name: &str) -> Option<Source> {
        self.other(usize::from(dd_name != "SYMNAMES")).cloned()
    }
}
