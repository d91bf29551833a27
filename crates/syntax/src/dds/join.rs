//! The J specifications of a join logical file.

use super::keywords::{Keyword, Parameter};
use super::lines::Entry;
use super::logical_field::Scope;
use super::tree::FormatEntries;
use super::{Checked, DuplicateOrder, Join, Resolver, Value, all};

/// For the to fields and the JDUPSEQ fields of one specification together.
const MOST_BYTES: usize = 120;

impl Resolver<'_> {
    pub(super) fn joins(&mut self, scope: &Scope, format: &FormatEntries) -> Option<Vec<Join>> {
        let (found, wanted) = (format.joins.len(), scope.files.len() - 1);
        if found != wanted {
            let message = format!(
                "JFILE has {} files, so the number of J lines must be {wanted}, not {found}",
                wanted + 1
            );
            return self.fail(format.joins.get(wanted).unwrap_or(&format.record).error(message));
        }
        all(format.joins.iter().zip(1..).map(|(entry, to)| self.join(scope, entry, to)))
    }

    fn join(&mut self, scope: &Scope, entry: &Entry, to: usize) -> Option<Join> {
        let from = self.report(from_file(scope, entry, to))?;
        let keywords = |name| entry.keywords.iter().filter(move |keyword| keyword.name == name);
        let fields = all(keywords("JFLD").map(|keyword| self.report(pair(scope, entry, keyword, from, to))))?;
        if fields.is_empty() {
            return self.fail(
                entry.error("this join needs JFLD").help("name the fields to match, as in JFLD(FROM TO)"),
            );
        }
        let orders = keywords("JDUPSEQ")
            .map(|keyword| self.report(duplicate_order(scope, entry, keyword, to, &fields)));
        let duplicate_order = all(orders)?;
        let values = fields.iter().map(|(_, to)| to).chain(duplicate_order.iter().map(|order| &order.value));
        let bytes: usize = values.map(|value| value.attributes().size()).sum();
        if bytes > MOST_BYTES {
            let message = format!(
                "the to fields and JDUPSEQ fields of this join take {bytes} bytes, and the limit is {MOST_BYTES}"
            );
            return self.fail(entry.error(message));
        }
        Some(Join { from, to, fields, duplicate_order })
    }
}

fn from_file(scope: &Scope, entry: &Entry, to: usize) -> Checked<usize> {
    let Some([from_name, to_name]) = entry.keyword("JOIN").map(|keyword| keyword.parameters.as_slice())
    else {
        let error = || {
            entry
                .error("with more than two files, each J needs JOIN")
                .help(format!("write JOIN(1 {})", to + 1))
        };
        return (scope.files.len() == 2).then_some(0).ok_or_else(error);
    };
    let from = scope.file(entry, from_name)?;
    if scope.file(entry, to_name)? != to {
        let message = format!("this join must be to file {}, {}", to + 1, scope.files[to].file.name);
        return Err(entry
            .error_at(to_name.span, message)
            .note("each secondary file is joined once, in the order of JFILE"));
    }
    if from >= to {
        return Err(entry.error_at(from_name.span, "the from file must come before the to file in JFILE"));
    }
    Ok(from)
}

/// A field of the logical file counts only if it comes from this file.
fn field(scope: &Scope, entry: &Entry, parameter: &Parameter, file: usize, role: &str) -> Checked<Value> {
    let name = entry.name_in(parameter)?;
    match scope.logical(name) {
        Some((_, value)) if value.file == file => Ok(value.clone()),
        _ => scope
            .physical(entry, parameter.span, file, name)
            .map_err(|error| error.label(format!("must be in the {role} file"))),
    }
}

fn pair(scope: &Scope, entry: &Entry, keyword: &Keyword, from: usize, to: usize) -> Checked<(Value, Value)> {
    let (from_name, to_name) = (&keyword.parameters[0], &keyword.parameters[1]);
    let (from, to) = (field(scope, entry, from_name, from, "from")?, field(scope, entry, to_name, to, "to")?);
    let (ours, theirs) = (from.attributes(), to.attributes());
    let can_be_padded = ours.data_type.is_string() && ours.data_type == theirs.data_type;
    if !ours.is_like(theirs) && !can_be_padded {
        let message = format!(
            "the join fields differ: {} is {ours}, but {} is {theirs}",
            from_name.word(),
            to_name.word()
        );
        return Err(entry
            .error_at(from_name.span.to(to_name.span), message)
            .help("redefine one of them in this file, with usage N if the program should not see it"));
    }
    Ok((from, to))
}

fn duplicate_order(
    scope: &Scope,
    entry: &Entry,
    keyword: &Keyword,
    to: usize,
    pairs: &[(Value, Value)],
) -> Checked<DuplicateOrder> {
    let name = &keyword.parameters[0];
    let value = field(scope, entry, name, to, "to")?;
    if pairs.iter().any(|(_, to_field)| *to_field == value) {
        let error = entry
            .error_at(name.span, format!("JDUPSEQ cannot name {}, a to field of this join", name.word()));
        return Err(error.note("all the duplicates have the same value in it"));
    }
    let descending =
        keyword.parameters.get(1).map_or(Ok(false), |order| entry.choice_in(order, &[("*DESCEND", true)]))?;
    Ok(DuplicateOrder { value, descending })
}
