//! DataFusion's `+`, `-` and `*` wrap whole numbers round, and let a decimal outgrow its precision, which loses
//! digits when it is written. Where either can happen, the operator becomes a function that fails instead.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::compute::kernels::numeric;
use arrow::datatypes::{
    DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType, Decimal128Type, Decimal256Type, Field,
    FieldRef,
};
use arrow::error::ArrowError;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, ScalarValue, exec_err, internal_err};
use datafusion::error::Result;
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, ExprSchemable, LogicalPlan, Operator, ReturnFieldArgs,
    ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, binary_expr, lit,
};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_expr_common::datum::apply;

use super::overflow;
use crate::sql::rewrite::rewrite_expressions;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Check {
    /// Takes `a, '+', b, '*', c`, and works from the left. DataFusion takes cubic time to plan calls within calls.
    Chain,
    Negate,
    /// Gives a decimal back if it has no more digits than its type says.
    Precision,
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Checked {
    check: Check,
    signature: Signature,
}

/// A cluster finds them by name.
pub(super) fn functions() -> impl Iterator<Item = ScalarUDF> {
    [Check::Chain, Check::Negate, Check::Precision].into_iter().map(Check::function)
}

impl Check {
    fn function(self) -> ScalarUDF {
        let signature = match self {
            Self::Chain => Signature::variadic_any(Volatility::Immutable),
            Self::Negate | Self::Precision => Signature::any(1, Volatility::Immutable),
        };
        Checked { check: self, signature }.into()
    }
}

fn can_wrap(operator: Operator) -> bool {
    matches!(operator, Operator::Plus | Operator::Minus | Operator::Multiply)
}

/// `step` is an operator's sign and its right operand.
fn chain_step(left: ColumnarValue, step: &[ColumnarValue]) -> Result<ColumnarValue> {
    let [ColumnarValue::Scalar(sign), right] = step else {
        return exec_err!("an operator lacks its operand");
    };
    match sign.try_as_str().flatten() {
        Some("+") => apply(&left, right, numeric::add),
        Some("-") => apply(&left, right, numeric::sub),
        Some("*") => apply(&left, right, numeric::mul),
        _ => exec_err!("{sign} is no checked operator"),
    }
}

fn within_precision(values: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let checked = match *values.data_type() {
        DataType::Decimal128(digits, _) => {
            values.as_primitive::<Decimal128Type>().validate_decimal_precision(digits)
        }
        DataType::Decimal256(digits, _) => {
            values.as_primitive::<Decimal256Type>().validate_decimal_precision(digits)
        }
        _ => Ok(()),
    };
    checked.map(|()| values.clone()).map_err(|_| ArrowError::ArithmeticOverflow("a result".into()))
}

impl ScalarUDFImpl for Checked {
    fn name(&self) -> &str {
        match self.check {
            Check::Chain => "checked_arithmetic",
            Check::Negate => "checked_negate",
            Check::Precision => "checked_precision",
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types.first().cloned().unwrap_or(DataType::Null))
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        let data_type =
            arguments.arg_fields.first().map_or(DataType::Null, |first| first.data_type().clone());
        let is_nullable = arguments.arg_fields.iter().any(|field| field.is_nullable());
        Ok(Arc::new(Field::new(self.name(), data_type, is_nullable)))
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let unary = |value: &ColumnarValue, kernel: fn(&ArrayRef) -> Result<ArrayRef, ArrowError>| match value
        {
            ColumnarValue::Array(values) => Ok(ColumnarValue::Array(kernel(values)?)),
            ColumnarValue::Scalar(value) => {
                Ok(ScalarValue::try_from_array(&kernel(&value.to_array()?)?, 0)?.into())
            }
        };
        let result = match (self.check, &arguments.args[..]) {
            (Check::Chain, [first, steps @ ..]) => steps.chunks(2).try_fold(first.clone(), chain_step),
            (Check::Negate, [value]) => unary(value, |values| numeric::neg(values)),
            (Check::Precision, [value]) => unary(value, within_precision),
            _ => internal_err!("{} has the wrong number of arguments", self.name()),
        };
        result.map_err(|error| match &error {
            datafusion::error::DataFusionError::ArrowError(cause, _) => match &**cause {
                ArrowError::ArithmeticOverflow(what) => {
                    overflow(what.trim_start_matches("Overflow happened on: "), arguments.return_type())
                }
                _ => error,
            },
            _ => error,
        })
    }
}

/// The rule, which follows the coercion of types.
#[derive(Debug)]
pub(crate) struct CheckArithmetic;

impl AnalyzerRule for CheckArithmetic {
    fn name(&self) -> &str {
        "ironjoin_check_arithmetic"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        rewrite_expressions(plan, |expression, schema| {
            expression.transform_down_up(|above| widened(above, schema), |below| checked(below, schema))
        })
    }
}

/// A narrow result that is only on its way to a wider type, as in `sum(units * cents)`, is worked out in 64 bits.
fn widened(expression: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let Expr::Cast(cast) = &expression else { return Ok(Transformed::no(expression)) };
    let Expr::BinaryExpr(BinaryExpr { left, op, right }) = &*cast.expr else {
        return Ok(Transformed::no(expression));
    };
    let target = cast.field.data_type();
    let is_wider = *target == DataType::Int64 || target.is_numeric() && !target.is_integer();
    let is_narrow = |operand: DataType| operand.is_signed_integer() && operand != DataType::Int64;
    if !can_wrap(*op) || !is_wider || !is_narrow(cast.expr.get_type(schema)?) {
        return Ok(Transformed::no(expression));
    }
    let wide = |operand: &Expr| operand.clone().cast_to(&DataType::Int64, schema);
    Ok(Transformed::yes(binary_expr(wide(left)?, *op, wide(right)?).cast_to(target, schema)?))
}

/// The most bits that a whole number's two's complement can need.
fn bits(expression: &Expr, schema: &DFSchema) -> Result<u32> {
    match expression {
        Expr::Literal(ScalarValue::Int64(Some(value)), _) => {
            return Ok(65 - value.unsigned_abs().leading_zeros());
        }
        Expr::Cast(cast) if cast.expr.get_type(schema)?.is_integer() => return bits(&cast.expr, schema),
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Plus | Operator::Minus, right }) => {
            return Ok(bits(left, schema)?.max(bits(right, schema)?) + 1);
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Multiply, right }) => {
            return Ok(bits(left, schema)? + bits(right, schema)?);
        }
        _ => {}
    }
    let data_type = expression.get_type(schema)?;
    let width = data_type.primitive_width().filter(|_| data_type.is_integer()).unwrap_or(32) as u32;
    Ok(8 * width + u32::from(data_type.is_unsigned_integer()))
}

fn checked(expression: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let check = match &expression {
        Expr::Negative(_) => Check::Negate,
        Expr::BinaryExpr(binary) if binary.op == Operator::Divide => Check::Precision,
        Expr::BinaryExpr(binary) if can_wrap(binary.op) => Check::Chain,
        _ => return Ok(Transformed::no(expression)),
    };
    let data_type = expression.get_type(schema)?;
    // Below the most that its width holds, a precision has room for any result.
    let is_cut_off = matches!(
        data_type,
        DataType::Decimal128(DECIMAL128_MAX_PRECISION, _) | DataType::Decimal256(DECIMAL256_MAX_PRECISION, _)
    );
    if is_cut_off && check != Check::Negate {
        return Ok(Transformed::yes(Check::Precision.function().call(vec![expression])));
    }
    let Some(room) =
        data_type.primitive_width().filter(|_| data_type.is_integer() && check != Check::Precision)
    else {
        return Ok(Transformed::no(expression));
    };
    let always_fits = |needed: u32| data_type.is_signed_integer() && needed <= 8 * room as u32;
    Ok(match expression {
        Expr::Negative(value) if !always_fits(bits(&value, schema)? + 1) => {
            Transformed::yes(check.function().call(vec![*value]))
        }
        // The difference of two dates is a whole number too.
        Expr::BinaryExpr(ref binary) if !binary.left.get_type(schema)?.is_integer() => {
            Transformed::no(expression)
        }
        Expr::BinaryExpr(_) if always_fits(bits(&expression, schema)?) => Transformed::no(expression),
        Expr::BinaryExpr(binary) => {
            let chain = check.function();
            let mut arguments = match *binary.left {
                Expr::ScalarFunction(call) if *call.func == chain => call.args,
                first => vec![first],
            };
            arguments.extend([lit(binary.op.to_string()), *binary.right]);
            Transformed::yes(chain.call(arguments))
        }
        other => Transformed::no(other),
    })
}

/// Keeps `CASE ... THEN amount ELSE 0 END` of the amount's type, which a constant of 64 bits would widen.
/// The rule comes before the coercion of types.
#[derive(Debug)]
pub(crate) struct NarrowLiterals;

impl AnalyzerRule for NarrowLiterals {
    fn name(&self) -> &str {
        "ironjoin_narrow_literals"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        rewrite_expressions(plan, |expression, schema| {
            expression.transform_up(|below| Ok(narrowed(below, schema)))
        })
    }
}

fn narrowed(expression: Expr, schema: &DFSchema) -> Transformed<Expr> {
    let Expr::Case(mut case) = expression else { return Transformed::no(expression) };
    let first = case.when_then_expr.first().and_then(|(_, value)| value.get_type(schema).ok());
    let Some(own @ DataType::Decimal128(..)) = first else { return Transformed::no(Expr::Case(case)) };
    for value in case.when_then_expr.iter_mut().map(|(_, value)| value).chain(&mut case.else_expr) {
        if let Expr::Literal(constant @ (ScalarValue::Int64(_) | ScalarValue::Decimal128(..)), _) = &**value
            && let Ok(narrow) = constant.cast_to(&own)
            && narrow.cast_to(&constant.data_type()).is_ok_and(|back| back == *constant)
        {
            **value = lit(narrow);
        }
    }
    Transformed::yes(Expr::Case(case))
}
