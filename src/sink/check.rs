//! A sink writes a batch's bytes under its own schema's types, so a batch of other types would be other values.

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{Decimal256Type, Schema};

use crate::error::{Error, Result};

/// Fails unless each column has its type, and has no null where the schema allows none.
pub(crate) fn check_batch(batch: &RecordBatch, schema: &Schema) -> Result<()> {
    if batch.num_columns() != schema.fields().len() {
        let expected = schema.fields().len();
        return Err(Error::internal(format!(
            "a result has {} columns, and not {expected}",
            batch.num_columns()
        )));
    }
    for (field, column) in schema.fields().iter().zip(batch.columns()) {
        let (name, expected) = (field.name(), field.data_type());
        if !column.data_type().equals_datatype(expected) {
            let message = format!("the column {name} is {}, and was to be {expected}", column.data_type());
            return Err(Error::internal(message).help("in SQL, CAST it to the type that you want"));
        }
        // DataFusion's sum lets the widest decimals outgrow their type, and they would lose a digit as text.
        if let Some(wide) = column.as_primitive_opt::<Decimal256Type>()
            && wide.validate_decimal_precision(wide.precision()).is_err()
        {
            return Err(Error::data(format!(
                "arithmetic overflow: a value of {name} does not fit in {expected}"
            )));
        }
        if !field.is_nullable() && column.null_count() > 0 {
            return Err(Error::internal(format!("the column {name} has a null, and was to have none")));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{ArrayRef, Decimal128Array};
    use arrow::datatypes::{DataType, Field};

    use super::*;

    #[test]
    fn another_scale_or_a_stray_null_is_an_error() {
        let amounts = Decimal128Array::from(vec![Some(1050), None]).with_precision_and_scale(9, 2).unwrap();
        let batch = RecordBatch::try_from_iter([("x", Arc::new(amounts) as ArrayRef)]).unwrap();
        for (scale, is_nullable, is_accepted) in [(2, true, true), (0, true, false), (2, false, false)] {
            let schema = Schema::new(vec![Field::new("x", DataType::Decimal128(9, scale), is_nullable)]);
            assert_eq!(check_batch(&batch, &schema).is_ok(), is_accepted);
        }
    }
}
