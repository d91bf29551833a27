//! `sum` of exact numbers. It has DataFusion's types, and fails where DataFusion's would wrap round.
//!
//! Totals are kept in 128 bits and checked only at the end, so the order of the rows decides nothing.

use std::sync::Arc;

use ahash::HashMap;
use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Decimal128Array, PrimitiveArray};
use arrow::buffer::NullBuffer;
use arrow::compute::{CastOptions, cast, cast_with_options, nullif};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Decimal128Type, Field, FieldRef, Int64Type, UInt64Type,
};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Documentation, EmitTo, GroupsAccumulator, ReversedUDAF,
    Signature,
};

use super::overflow;

/// Of a total on its way from one part of a plan to another. It is a count of the smallest unit.
const PARTIAL: DataType = DataType::Decimal128(38, 0);

#[derive(Debug, PartialEq, Eq, Hash)]
struct Sum {
    /// For floats, durations and the other types.
    original: Arc<AggregateUDF>,
}

/// `None` if the session's is ours already.
pub(super) fn in_place_of(original: Arc<AggregateUDF>) -> Option<AggregateUDF> {
    original.inner().downcast_ref::<Sum>().is_none().then(|| Sum { original }.into())
}

fn is_ours(result: &DataType) -> bool {
    matches!(result, DataType::Int64 | DataType::UInt64 | DataType::Decimal128(..))
}

/// Calls `each` with every row that has a value and passes the filter, and with that value in its smallest unit.
fn for_each_value(values: &ArrayRef, filter: Option<&BooleanArray>, each: impl FnMut(usize, i128)) {
    fn typed<T: ArrowPrimitiveType<Native: Into<i128>>>(
        values: &PrimitiveArray<T>,
        wanted: Option<NullBuffer>,
        mut each: impl FnMut(usize, i128),
    ) {
        match wanted.filter(|wanted| wanted.null_count() > 0) {
            Some(wanted) => wanted.valid_indices().for_each(|row| each(row, values.value(row).into())),
            None => values.values().iter().enumerate().for_each(|(row, value)| each(row, (*value).into())),
        }
    }
    let passed =
        filter.and_then(|filter| NullBuffer::union(Some(&filter.values().clone().into()), filter.nulls()));
    let wanted = NullBuffer::union(values.nulls(), passed.as_ref());
    match values.data_type() {
        DataType::Int64 => typed(values.as_primitive::<Int64Type>(), wanted, each),
        DataType::UInt64 => typed(values.as_primitive::<UInt64Type>(), wanted, each),
        _ => typed(values.as_primitive::<Decimal128Type>(), wanted, each),
    }
}

fn partial(totals: Decimal128Array) -> ArrayRef {
    Arc::new(totals.with_data_type(PARTIAL))
}

fn finished(totals: Decimal128Array, result: &DataType) -> Result<ArrayRef> {
    let fitted = match *result {
        DataType::Decimal128(digits, _) => totals
            .validate_decimal_precision(digits)
            .map(|()| Arc::new(totals.with_data_type(result.clone())) as _),
        _ => cast_with_options(
            &partial(totals),
            result,
            &CastOptions { safe: false, ..CastOptions::default() },
        ),
    };
    fitted.map_err(|_| overflow("a sum", result))
}

/// A total for each group.
#[derive(Debug)]
struct Totals {
    result: DataType,
    totals: Vec<i128>,
    has_value: Vec<bool>,
}

impl Totals {
    fn take(&mut self, which: EmitTo) -> Decimal128Array {
        let has_value = NullBuffer::from(which.take_needed(&mut self.has_value));
        Decimal128Array::new(which.take_needed(&mut self.totals).into(), Some(has_value))
    }
}

impl GroupsAccumulator for Totals {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        self.totals.resize(group_count, 0);
        self.has_value.resize(group_count, false);
        let mut has_wrapped = false;
        for_each_value(&values[0], filter, |row, value| {
            let group = groups[row];
            let (total, wraps) = self.totals[group].overflowing_add(value);
            self.totals[group] = total;
            self.has_value[group] = true;
            has_wrapped |= wraps;
        });
        if has_wrapped { Err(overflow("a sum", &self.result)) } else { Ok(()) }
    }

    fn merge_batch(&mut self, values: &[ArrayRef], groups: &[usize], group_count: usize) -> Result<()> {
        self.update_batch(values, groups, None, group_count)
    }

    fn evaluate(&mut self, which: EmitTo) -> Result<ArrayRef> {
        finished(self.take(which), &self.result)
    }

    fn state(&mut self, which: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(vec![partial(self.take(which))])
    }

    fn convert_to_state(&self, values: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        let totals = match values[0].as_primitive_opt::<Decimal128Type>() {
            Some(decimals) => partial(decimals.clone()),
            None => cast(&values[0], &PARTIAL)?,
        };
        let Some(filter) = filter else { return Ok(vec![totals]) };
        let is_dropped: BooleanArray = filter.iter().map(|passes| Some(passes != Some(true))).collect();
        Ok(vec![nullif(&totals, &is_dropped)?])
    }

    fn size(&self) -> usize {
        self.totals.capacity() * size_of::<i128>() + self.has_value.capacity()
    }
}

/// One total, of all the rows or of a window's.
#[derive(Debug)]
struct Total {
    result: DataType,
    total: i128,
    /// How many values it is made of.
    count: i64,
    /// For DISTINCT, how often each value has come.
    seen: Option<HashMap<i128, i64>>,
}

impl Total {
    /// `times` is 1, or -1 for values that leave a window.
    fn add(&mut self, values: &ArrayRef, times: i64) -> Result<()> {
        let mut has_wrapped = false;
        for_each_value(values, None, |_, value| {
            if let Some(seen) = &mut self.seen {
                let count = seen.entry(value).or_default();
                let was_there = *count > 0;
                *count += times;
                if was_there == (*count > 0) {
                    return;
                }
            }
            let (total, wraps) =
                self.total.overflowing_add(if times > 0 { value } else { value.wrapping_neg() });
            self.total = total;
            self.count += times;
            has_wrapped |= wraps;
        });
        if has_wrapped { Err(overflow("a sum", &self.result)) } else { Ok(()) }
    }

    fn value(&self) -> Decimal128Array {
        Decimal128Array::from(vec![(self.count > 0).then_some(self.total)])
    }
}

impl Accumulator for Total {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.add(&values[0], 1)
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.add(&values[0], -1)
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        match states[0].as_list_opt::<i32>() {
            Some(lists) => lists.iter().flatten().try_for_each(|values| self.add(&values, 1)),
            None => self.add(&states[0], 1),
        }
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let Some(seen) = &self.seen else {
            return Ok(vec![ScalarValue::try_from_array(&partial(self.value()), 0)?]);
        };
        let values: Vec<_> = seen.keys().map(|value| ScalarValue::Decimal128(Some(*value), 38, 0)).collect();
        Ok(vec![ScalarValue::List(ScalarValue::new_list_nullable(&values, &PARTIAL))])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        ScalarValue::try_from_array(&finished(self.value(), &self.result)?, 0)
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.seen.as_ref().map_or(0, |seen| seen.capacity() * size_of::<(i128, i64)>())
    }
}

fn total_for(arguments: &AccumulatorArgs) -> Option<Box<dyn Accumulator>> {
    let result = Some(arguments.return_type().clone()).filter(is_ours)?;
    Some(Box::new(Total { result, total: 0, count: 0, seen: arguments.is_distinct.then(HashMap::default) }))
}

impl AggregateUDFImpl for Sum {
    fn name(&self) -> &str {
        self.original.name()
    }

    fn signature(&self) -> &Signature {
        self.original.signature()
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.original.return_type(types)
    }

    fn state_fields(&self, arguments: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        if !is_ours(arguments.return_type()) {
            return self.original.state_fields(arguments);
        }
        let name = format_state_name(arguments.name, "sum");
        Ok(vec![Arc::new(match arguments.is_distinct {
            true => Field::new_list(name, Field::new_list_field(PARTIAL, true), false),
            false => Field::new(name, PARTIAL, true),
        })])
    }

    fn accumulator(&self, arguments: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        total_for(&arguments).map_or_else(|| self.original.accumulator(arguments), Ok)
    }

    fn create_sliding_accumulator(&self, arguments: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        total_for(&arguments).map_or_else(|| self.original.create_sliding_accumulator(arguments), Ok)
    }

    fn groups_accumulator_supported(&self, arguments: AccumulatorArgs) -> bool {
        self.original.groups_accumulator_supported(arguments)
    }

    fn create_groups_accumulator(&self, arguments: AccumulatorArgs) -> Result<Box<dyn GroupsAccumulator>> {
        match Some(arguments.return_type().clone()).filter(is_ours) {
            Some(result) => Ok(Box::new(Totals { result, totals: Vec::new(), has_value: Vec::new() })),
            None => self.original.create_groups_accumulator(arguments),
        }
    }

    fn reverse_expr(&self) -> ReversedUDAF {
        ReversedUDAF::Identical
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.original.documentation()
    }
}
