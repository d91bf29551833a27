//! What is done to statements before DataFusion plans them. A host's own session parses for itself, so it has
//! none of this.

mod from_first;
mod limits;
mod using;

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast;

pub(super) use self::from_first::select_all_by_default;
pub(super) use self::limits::{check_length, check_nesting};
pub(super) use self::using::spell_out_shared_columns;

/// The statement that holds the queries, behind any EXPLAIN.
fn inner(statement: &mut Statement) -> Option<&mut ast::Statement> {
    match statement {
        Statement::Statement(own) => Some(own),
        Statement::Explain(explain) => inner(&mut explain.statement),
        _ => None,
    }
}
