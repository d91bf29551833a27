//! What all the functions share: their arguments, their `try_` forms and their errors.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryBuilder};
use arrow::datatypes::{DataType, Field, FieldRef};
use arrow::util::display::array_value_to_string;
use datafusion::common::{ScalarValue, exec_datafusion_err, plan_datafusion_err, plan_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{
    ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use ironjoin_record::{CodePage, Hex};

/// What a function's first argument may be.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Takes {
    Bytes,
    Text,
    /// An integer or a decimal, which stays exact.
    Number,
    Float,
    NumberOrText,
}

#[derive(Debug)]
pub(crate) struct Definition {
    pub name: &'static str,
    pub takes: Takes,
    /// The names of the constants. An optional one is in brackets.
    pub constants: &'static [&'static str],
    pub can_fail: bool,
    pub run: fn(&Call) -> Result<ArrayRef>,
}

impl Definition {
    pub fn forms(&'static self) -> impl Iterator<Item = ScalarUDF> {
        let prefixes = if self.can_fail { &["", "try_"][..] } else { &[""] };
        prefixes.iter().map(move |prefix| {
            let (name, signature) =
                (format!("{prefix}{}", self.name), Signature::user_defined(Volatility::Immutable));
            ScalarUDF::new_from_impl(Function { name, signature, definition: self })
        })
    }
}

pub(crate) struct Call<'a> {
    pub values: ArrayRef,
    constants: Vec<&'a ScalarValue>,
    function: &'a Function,
}

impl Call<'_> {
    /// Whether a bad value becomes null.
    pub fn is_lenient(&self) -> bool {
        self.function.name != self.function.definition.name
    }

    pub fn word(&self, index: usize) -> Option<String> {
        self.constants.get(index).map(ToString::to_string)
    }

    pub fn number(&self, index: usize, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        let parsed = self.word(index).map(|word| word.parse().ok().filter(|number| range.contains(number)));
        let wanted = || {
            self.wrong_constant(index, format!("a whole number from {} to {}", range.start(), range.end()))
        };
        parsed.map(|number| number.ok_or_else(wanted)).transpose()
    }

    pub fn required(&self, index: usize, range: RangeInclusive<usize>) -> Result<usize> {
        self.number(index, range)?.ok_or_else(|| self.wrong_constant(index, "given"))
    }

    pub fn code_page(&self, index: usize) -> Result<CodePage> {
        let parsed = self.word(index).map_or(Ok(CodePage::EBCDIC_037), |word| word.parse());
        parsed.map_err(|error| plan_datafusion_err!("{}: {error}", self.function.name))
    }

    pub fn wrong_constant(&self, index: usize, wanted: impl Display) -> DataFusionError {
        let name =
            self.function.definition.constants.get(index).map_or("", |name| name.trim_matches(['[', ']']));
        plan_datafusion_err!("{}: {name} must be {wanted}", self.function.name)
    }

    pub fn bytes(&self, row: usize) -> Option<&[u8]> {
        let fixed = self.values.as_fixed_size_binary_opt().map(|values| values.value(row));
        fixed
            .or_else(|| Some(self.values.as_binary_opt::<i32>()?.value(row)))
            .filter(|_| self.values.is_valid(row))
    }

    /// Fails, unless this is the `try_` form.
    pub fn bad_value(&self, row: usize, problem: impl Display) -> Result<()> {
        if self.is_lenient() {
            return Ok(());
        }
        let value = match self.bytes(row) {
            Some(bytes) => format!("the bytes {}", Hex(bytes)),
            None => format!("`{}`", array_value_to_string(&self.values, row)?.escape_debug()),
        };
        Err(exec_datafusion_err!(
            "{0} cannot take {value}: {problem}. try_{0} gives null instead",
            self.function.name
        ))
    }

    /// Makes bytes of each value that is not null. `write` starts with an empty buffer.
    pub fn to_bytes(
        &self,
        mut write: impl FnMut(usize, &mut Vec<u8>) -> Result<(), String>,
    ) -> Result<ArrayRef> {
        let (mut results, mut bytes) = (BinaryBuilder::new(), Vec::new());
        for row in 0..self.values.len() {
            bytes.clear();
            match self.values.is_valid(row).then(|| write(row, &mut bytes)) {
                Some(Ok(())) => results.append_value(&bytes),
                Some(Err(problem)) => self.bad_value(row, problem).map(|()| results.append_null())?,
                None => results.append_null(),
            }
        }
        Ok(Arc::new(results.finish()))
    }
}

#[derive(Debug)]
struct Function {
    name: String,
    signature: Signature,
    definition: &'static Definition,
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Function {}

impl std::hash::Hash for Function {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl Function {
    fn usage(&self) -> DataFusionError {
        let first = match self.definition.takes {
            Takes::Bytes => "bytes",
            Takes::Text => "text",
            Takes::Number => "an integer or decimal",
            Takes::Float => "a number",
            Takes::NumberOrText => "a whole number or text",
        };
        let arguments = [&[first], self.definition.constants].concat().join(", ");
        plan_datafusion_err!("write {}({arguments}), with constants after the first argument", self.name)
    }

    fn run<'a>(
        &'a self,
        values: ArrayRef,
        constants: impl Iterator<Item = Option<&'a ScalarValue>>,
    ) -> Result<ArrayRef> {
        let constants = constants.collect::<Option<_>>().ok_or_else(|| self.usage())?;
        (self.definition.run)(&Call { values, constants, function: self })
    }
}

impl ScalarUDFImpl for Function {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        let constants = self.definition.constants;
        let required = constants.iter().filter(|name| !name.starts_with('[')).count();
        let given =
            types.split_first().filter(|(_, rest)| (required..=constants.len()).contains(&rest.len()));
        let (first, rest) = given.ok_or_else(|| self.usage())?;
        let is_text = first.is_string() || first.is_null();
        let first = match (self.definition.takes, first) {
            (Takes::Bytes, DataType::FixedSizeBinary(1..)) => first.clone(),
            (Takes::Bytes, _) if first.is_binary() || first.is_null() => DataType::Binary,
            (Takes::Text | Takes::NumberOrText, _) if is_text => DataType::Utf8,
            (Takes::Number, DataType::Decimal128(_, scale) | DataType::Decimal256(_, scale)) => {
                DataType::Decimal256(76, *scale)
            }
            (Takes::Number, _) if first.is_integer() || first.is_null() => DataType::Decimal256(76, 0),
            (Takes::Float, _) if first.is_numeric() || first.is_null() => DataType::Float64,
            (Takes::NumberOrText, _) if first.is_integer() || matches!(first, DataType::Decimal128(_, 0)) => {
                DataType::Int64
            }
            _ => return Err(self.usage()),
        };
        Ok([&[first], rest].concat())
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        plan_err!("the type of {} depends on its constants", self.name)
    }

    /// A run on no rows checks the constants, and shows the type.
    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        let types: Vec<DataType> =
            arguments.arg_fields.iter().map(|field| field.data_type().clone()).collect();
        let nothing = arrow::array::new_empty_array(&self.coerce_types(&types)?[0]);
        let result = self.run(nothing, arguments.scalar_arguments.iter().skip(1).copied())?;
        Ok(Arc::new(Field::new(&self.name, result.data_type().clone(), true)))
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let (first, rest) = arguments.args.split_first().ok_or_else(|| self.usage())?;
        let constants = rest.iter().map(|argument| match argument {
            ColumnarValue::Scalar(constant) => Some(constant),
            ColumnarValue::Array(_) => None,
        });
        Ok(match first {
            ColumnarValue::Array(values) => self.run(values.clone(), constants)?.into(),
            ColumnarValue::Scalar(value) => {
                ScalarValue::try_from_array(&self.run(value.to_array()?, constants)?, 0)?.into()
            }
        })
    }
}
