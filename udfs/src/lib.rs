//! SQL functions for mainframe data, for any DataFusion session. `docs/functions.md` describes each.
//!
//! A function's first argument is a value, and the others are constants. A bad value is an error that
//! shows it, and the function's `try_` form gives null instead.

mod dates;
mod decode;
mod function;
mod keys;
mod numbers;
mod text;

use datafusion::logical_expr::ScalarUDF;

/// Every function, for `SessionContext::register_udf`.
pub fn functions() -> Vec<ScalarUDF> {
    let all = [text::FUNCTIONS, numbers::FUNCTIONS, keys::FUNCTIONS, dates::FUNCTIONS];
    all.into_iter().flatten().flat_map(function::Definition::forms).collect()
}
