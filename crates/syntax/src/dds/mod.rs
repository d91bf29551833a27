//! The DDS source of IBM i physical and logical files.
//!
//! ```text
//! source -> lines -> keywords -> tree -> physical | logical -> File
//! ```
//!
//! `tree` checks what needs no other file: the order of entries, and where each keyword may stand.

mod attributes;
mod constant;
mod join;
mod keys;
mod keywords;
mod lines;
mod logical;
mod logical_field;
mod model;
mod physical;
mod select;
mod temporal;
mod tree;

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

pub use constant::key_constant;
pub use model::*;

use crate::{Diagnostic, Diagnostics, Source, Span};
use keywords::Parameter;
use lines::Entry;
use tree::{FileKind, Tree};

const DEEPEST_REFERENCE: usize = 32;

/// Gives the source of the file with this name, or says why it cannot. The name is in upper case,
/// and has no library or path in it.
pub type Loader<'a> = &'a dyn Fn(&str) -> Result<Source, String>;

/// Reads the file `name`, whose own name is not in its source, and every file that it refers to.
pub fn parse(name: &str, source: &Source, load: Loader) -> Result<File, Diagnostics> {
    let mut resolver = Resolver { load, files: HashMap::new(), open: Vec::new(), errors: Vec::new() };
    let resolved = resolver.resolve(&name.to_uppercase(), source);
    Diagnostics::check(resolver.errors)?;
    let unreadable = || Diagnostic::error(source, Span::default(), "this DDS source cannot be read").into();
    resolved.map(|resolved| resolved.file.clone()).ok_or_else(unreadable)
}

type Checked<T> = Result<T, Diagnostic>;

struct Resolved {
    file: File,
    /// With the entries that FORMAT and REFACCPTH bring in.
    tree: Tree,
}

/// A step that gives `None` has reported why, so what depends on it is passed over in silence.
struct Resolver<'a> {
    load: Loader<'a>,
    files: HashMap<String, Option<Rc<Resolved>>>,
    /// The files being resolved, outermost first.
    open: Vec<String>,
    errors: Vec<Diagnostic>,
}

impl Resolver<'_> {
    fn report<T>(&mut self, result: Checked<T>) -> Option<T> {
        result.map_err(|error| self.errors.push(error)).ok()
    }

    fn fail<T>(&mut self, error: Diagnostic) -> Option<T> {
        self.report(Err(error))
    }

    fn resolve(&mut self, name: &str, source: &Source) -> Option<Rc<Resolved>> {
        let mut tree = tree::read(source, &mut self.errors)?;
        self.open.push(name.to_owned());
        let file = match tree.kind {
            FileKind::Physical => self.physical(name, &tree).map(|file| File::Physical(Arc::new(file))),
            _ => self.logical(name, &mut tree).map(|file| File::Logical(Arc::new(file))),
        };
        self.open.pop();
        Some(Rc::new(Resolved { file: file?, tree }))
    }

    /// The file that a parameter such as `LIB/FILE` names.
    fn file(&mut self, entry: &Entry, parameter: &Parameter) -> Option<Rc<Resolved>> {
        let (_, name) = self.report(entry.qualified_name(parameter))?;
        let error = |message: String| entry.error_at(parameter.span, message);
        if let Some(known) = self.files.get(name) {
            return known.clone();
        }
        if self.open.iter().any(|open| open == name) {
            return self
                .fail(error(format!("{name} refers to itself: {} -> {name}", self.open.join(" -> "))));
        }
        if self.open.len() == DEEPEST_REFERENCE {
            return self.fail(error(format!("files refer to each other more than {DEEPEST_REFERENCE} deep")));
        }
        let source = (self.load)(name).map_err(|why| error(format!("cannot read the DDS of {name}: {why}")));
        let resolved = self.report(source).and_then(|source| self.resolve(name, &source));
        self.files.insert(name.to_owned(), resolved.clone());
        resolved
    }
}

impl File {
    /// The name and the fields of each record format.
    pub fn formats(&self) -> Vec<(&str, &[Field])> {
        match self {
            File::Physical(file) => vec![(&file.format_name, &file.fields)],
            File::Logical(file) => {
                file.formats.iter().map(|format| (&*format.name, &*format.fields)).collect()
            }
        }
    }
}

/// Every item, if none is missing. Unlike `collect`, it goes on past a missing one, so that all are reported.
fn all<T>(items: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    items.collect::<Vec<_>>().into_iter().collect()
}
