//! Functions of DataFusion that make a float of an exact number, though their meaning needs none.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::error::Result;
use datafusion::execution::FunctionRegistry;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use datafusion::prelude::SessionContext;

/// Holds any whole number of 64 bits.
const WHOLE: DataType = DataType::Decimal128(20, 0);

/// The arguments that a function would make floats of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Exact {
    /// Exact numbers, of which one is a decimal or too large for a signed whole number.
    Decimals,
    /// One whole number.
    Whole,
}

/// One of DataFusion's functions, which hands some arguments to another that means the same for them.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Replacement {
    original: Arc<ScalarUDF>,
    exact: Exact,
    substitute: Arc<ScalarUDF>,
    signature: Signature,
}

/// For the functions that the session has, unless they are ours already.
pub(super) fn replacements(context: &SessionContext) -> Vec<ScalarUDF> {
    let replace = |(name, exact, substitute)| {
        let original =
            context.udf(name).ok().filter(|known| known.inner().downcast_ref::<Replacement>().is_none())?;
        let signature = Signature::user_defined(Volatility::Immutable);
        Some(Replacement { original, exact, substitute: context.udf(substitute).ok()?, signature }.into())
    };
    let all = [
        ("nvl", Exact::Decimals, "coalesce"),
        ("floor", Exact::Whole, "round"),
        ("ceil", Exact::Whole, "round"),
        ("trunc", Exact::Whole, "round"),
    ];
    all.into_iter().filter_map(replace).collect()
}

impl Replacement {
    fn chosen(&self, types: &[DataType]) -> &ScalarUDF {
        let is_exact = |kind: &DataType| kind.is_null() || kind.is_numeric() && !kind.is_floating();
        let applies = match self.exact {
            Exact::Decimals => {
                let is_signed_too = types.iter().any(DataType::is_signed_integer);
                let is_wide =
                    |kind: &DataType| kind.is_decimal() || is_signed_too && *kind == DataType::UInt64;
                types.len() == 2 && types.iter().all(is_exact) && types.iter().any(is_wide)
            }
            Exact::Whole => matches!(types, [only] if only.is_integer()),
        };
        if applies { &self.substitute } else { &self.original }
    }

    fn chosen_for(&self, fields: &[FieldRef]) -> &ScalarUDF {
        self.chosen(&fields.iter().map(|field| field.data_type().clone()).collect::<Vec<_>>())
    }
}

impl ScalarUDFImpl for Replacement {
    fn name(&self) -> &str {
        self.original.name()
    }

    fn aliases(&self) -> &[String] {
        self.original.aliases()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let mut types = types.to_vec();
        // `trunc(units, -2)` keeps its digits as a decimal.
        if let (Exact::Whole, [number, _]) = (self.exact, &mut types[..])
            && number.is_integer()
        {
            *number = WHOLE;
        }
        let fields: Vec<FieldRef> =
            types.iter().map(|kind| Arc::new(Field::new("", kind.clone(), true))).collect();
        let coerced = fields_with_udf(&fields, self.chosen(&types))?;
        Ok(coerced.iter().map(|field| field.data_type().clone()).collect())
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.chosen(types).return_type(types)
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        self.chosen_for(arguments.arg_fields).return_field_from_args(arguments)
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        self.chosen_for(&arguments.arg_fields).invoke_with_args(arguments)
    }

    fn simplify(&self, arguments: Vec<Expr>, context: &SimplifyContext) -> Result<ExprSimplifyResult> {
        let types =
            arguments.iter().map(|argument| context.get_data_type(argument)).collect::<Result<Vec<_>>>()?;
        self.chosen(&types).simplify(arguments, context)
    }

    fn short_circuits(&self) -> bool {
        self.original.short_circuits()
    }

    fn conditional_arguments<'a>(&self, arguments: &'a [Expr]) -> Option<(Vec<&'a Expr>, Vec<&'a Expr>)> {
        self.original.conditional_arguments(arguments)
    }
}
