//! Compiles the ANDs and ORs of a condition, and gathers long lists of constants into sets.

use std::collections::HashMap;

use ironjoin_syntax::control::{Comparison, Condition, Field, Format, Predicate, Test};
use ironjoin_syntax::{Diagnostic, Diagnostics};

use super::set::Members;
use super::{Context, Node};

/// Fewer constants are compared faster one by one.
const FEWEST_IN_A_SET: usize = 6;
/// One wrong position can be repeated all through a list.
const MOST_MISTAKES: usize = 1000;

pub(super) fn compile(condition: &Condition, context: &Context) -> Result<Node, Diagnostics> {
    let mut builder = Builder { context, errors: Vec::new() };
    let node = builder.node(condition);
    Diagnostics::check(builder.errors).map(|()| node)
}

struct Builder<'a> {
    context: &'a Context<'a>,
    errors: Vec<Diagnostic>,
}

/// A field's position, length and format.
type FieldKey = (usize, usize, Format);

impl Builder<'_> {
    fn node(&mut self, condition: &Condition) -> Node {
        match condition {
            Condition::Always(value) => Node::Always(*value),
            Condition::And(_) => Node::And(self.series(condition, Comparison::Ne)),
            Condition::Or(_) => Node::Or(self.series(condition, Comparison::Eq)),
            Condition::Test(_) if self.errors.len() >= MOST_MISTAKES => Node::Always(false),
            Condition::Test(test) => {
                self.errors.extend(test.fields().filter_map(|field| self.context.past_the_record(field)));
                match self.context.check(test) {
                    Ok(check) => Node::Test { check, needed: test.last_position() },
                    Err(error) => {
                        self.errors.push(error);
                        Node::Always(false)
                    }
                }
            }
        }
    }

    /// The parts of an AND or an OR. Its tests for `listed` on one field are one question to a set.
    fn series(&mut self, series: &Condition, listed: Comparison) -> Vec<Node> {
        let mut parts = Vec::new();
        flatten(series, series, &mut parts);
        let mut counts: HashMap<FieldKey, usize> = HashMap::new();
        for field in parts.iter().filter_map(|part| listed_field(part, listed)) {
            *counts.entry(field).or_default() += 1;
        }
        let mut sets: HashMap<FieldKey, Members> = HashMap::new();
        let mut nodes = Vec::new();
        for part in parts {
            let node = self.node(part);
            let field = listed_field(part, listed).filter(|field| counts[field] >= FEWEST_IN_A_SET);
            if let (Some(field), Node::Test { check, .. }) = (field, &node)
                && let Some(empty) = Members::like(check)
                && sets.entry(field).or_insert(empty).add(check)
            {
                continue;
            }
            nodes.push(node);
        }
        nodes.extend(sets.into_iter().map(|((position, length, _), members)| Node::Among {
            members: Box::new(members),
            negated: listed == Comparison::Ne,
            needed: position + length - 1,
        }));
        nodes.shrink_to_fit();
        nodes
    }
}

/// Parentheses around parts that are joined as `series` is change nothing.
fn flatten<'a>(part: &'a Condition, series: &Condition, parts: &mut Vec<&'a Condition>) {
    match (part, series) {
        (Condition::And(inner), Condition::And(_)) | (Condition::Or(inner), Condition::Or(_)) => {
            inner.iter().for_each(|part| flatten(part, series, parts));
        }
        _ => parts.push(part),
    }
}

fn listed_field(part: &Condition, listed: Comparison) -> Option<FieldKey> {
    match *part {
        Condition::Test(Test {
            field: Field { position, length, format, .. },
            predicate: Predicate::Constant(comparison, _),
        }) if comparison == listed => Some((position, length, format)),
        _ => None,
    }
}
