//! Exact numbers in SQL: they widen or fail, never wrap, and do not pass through a float.

mod arithmetic;
mod functions;
mod sum;

use std::fmt::Display;

use datafusion::error::DataFusionError;
use datafusion::execution::FunctionRegistry;
use datafusion::prelude::SessionContext;

pub(super) use self::arithmetic::{CheckArithmetic, NarrowLiterals};
use crate::error::Error;

/// Adds the checked operators, and puts our forms of some functions in place of DataFusion's.
pub(crate) fn register_functions(context: &SessionContext) {
    arithmetic::functions().for_each(|function| context.register_udf(function));
    functions::replacements(context).into_iter().for_each(|function| context.register_udf(function));
    if let Some(sum) = context.udaf("sum").ok().and_then(sum::in_place_of) {
        context.register_udaf(sum);
    }
}

fn overflow(what: impl Display, data_type: impl Display) -> DataFusionError {
    Error::data(format!("arithmetic overflow: {what} does not fit in {data_type}"))
        .help("cast an operand to a wider type, such as BIGINT, DECIMAL(38, 0) or DECIMAL(76, 2)")
        .into()
}
