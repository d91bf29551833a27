//! Records with a layout as a table.
//!
//! A query decodes only what it uses, and as late as it can: each filter's fields just before that
//! filter, and the others after the last filter and the limit. So a record that is rejected by its type
//! can hold anything in its other fields.

use std::fmt;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StringArray};
use arrow::compute::{cast, prep_null_mask_filter};
use arrow::datatypes::{DataType, Field, Int64Type, Schema, SchemaRef, UInt64Type};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{Expr, LogicalPlan, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use ironjoin_record::{Column, Storage};

use super::Reports;
use crate::dataset::{DataSet, file_of, first_place};
use crate::engine::{Counter, Estimate, physical_plan, plan, schema_of};
use crate::error::Result;
use crate::operators::{BadValues, Decode, Limit, Map};
use crate::scan::{PLACE, RECORD};
use crate::table::{RecordTable, Table};

const RAW_COLUMNS: [(&str, DataType); 3] =
    [("record_file", DataType::Utf8), ("record_number", DataType::Int64), ("record_bytes", DataType::Binary)];

struct Extract {
    table: RecordTable,
    columns: Vec<Column>,
    /// The columns, and then any raw ones.
    schema: SchemaRef,
}

pub(super) fn table(name: &str, data_sets: &[DataSet], raw: bool) -> Result<Arc<dyn TableProvider>> {
    table_of(RecordTable::open(name, data_sets)?, raw)
}

/// Two tables may share one input, and so one file of rejects.
pub(super) fn table_of(table: RecordTable, raw: bool) -> Result<Arc<dyn TableProvider>> {
    let columns =
        if raw && table.input.layout.is_none() { Vec::new() } else { table.layout()?.columns().to_vec() };
    let mut fields: Vec<Field> = columns.iter().map(Column::field).collect();
    for (name, kind) in RAW_COLUMNS.into_iter().filter(|_| raw) {
        let mut names = std::iter::successors(Some(name.to_string()), |name| Some(format!("{name}_")));
        let free = names.find(|name| fields.iter().all(|field| field.name() != name));
        fields.push(Field::new(free.unwrap_or_default(), kind, false));
    }
    Ok(Arc::new(Extract { table, columns, schema: Arc::new(Schema::new(fields)) }))
}

impl fmt::Debug for Extract {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.table.input.name)
    }
}

#[async_trait]
impl TableProvider for Extract {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> DataFusionResult<Vec<TableProviderFilterPushDown>> {
        let is_decoded = |name: &str| self.columns.iter().any(|column| column.name() == name);
        let support =
            |filter: &&Expr| match filter.column_refs().iter().all(|column| is_decoded(&column.name)) {
                true => TableProviderFilterPushDown::Exact,
                false => TableProviderFilterPushDown::Unsupported,
            };
        Ok(filters.iter().map(support).collect())
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        let table =
            RecordTable { read: Counter::new(), bad_values: BadValues::default(), ..self.table.clone() };
        let mut reading = Reading {
            extract: self,
            rows: table.records()?,
            decoded: Vec::new(),
            table,
            dropped: Counter::new(),
        };
        let wanted = projection.cloned().unwrap_or_else(|| (0..self.schema.fields().len()).collect());
        for (number, filter) in filters.iter().enumerate() {
            let later = filters[number + 1..].iter().flat_map(|filter| self.columns_in(filter));
            let later: Vec<usize> = later.chain(wanted.iter().copied()).collect();
            reading = reading.filter(unnormalize_col(filter.clone()), &later, session)?;
        }
        if let Some(rows) = limit {
            reading.rows = plan(Limit { schema: schema_of(&reading.rows), rows }, [reading.rows])?;
        }
        // With nothing known of a filter, it is taken to keep half.
        let rows =
            self.row_count().map(|rows| (rows >> filters.len().min(4)).min(limit.unwrap_or(usize::MAX)));
        let (table, dropped) = (Table::Records(reading.table.clone()), reading.dropped.clone());
        let scan = physical_plan(&reading.project(wanted, rows)?, session).await?;
        Reports::add(
            session.config(),
            Box::new(move |summary| {
                table.report(summary)?;
                summary
                    .inputs
                    .last_mut()
                    .into_iter()
                    .for_each(|input| input.dropped += dropped.value() as u64);
                Ok(())
            }),
        );
        Ok(scan)
    }
}

impl Extract {
    fn columns_in(&self, filter: &Expr) -> Vec<usize> {
        filter.column_refs().iter().filter_map(|column| self.schema.index_of(&column.name).ok()).collect()
    }

    /// How many leading bytes of a record hold a column, if that is the same in every record.
    fn end_of(&self, index: usize) -> Option<usize> {
        let column = self.columns.get(index).filter(|column| column.has_fixed_place())?;
        Some(column.offset() + column.field_type()?.length())
    }

    /// Variable records are taken to be half full.
    fn row_count(&self) -> Option<usize> {
        let (size, shape) = (usize::try_from(self.table.input.size()?).ok()?, self.table.input.shape);
        Some(size / shape.length.div_ceil(if shape.variable { 2 } else { 1 }))
    }

    /// The most bytes that a value of a column needs: in UTF-8, or as a two's complement number.
    fn value_bytes(&self, index: usize) -> Option<usize> {
        let kind = self.columns.get(index)?.field_type().filter(|kind| kind.date.is_none())?;
        if let Storage::Text { length } = kind.storage {
            let characters = kind.code_page.unwrap_or(self.table.input.code_page).characters();
            let replacement = self.table.input.decode_options().low_value;
            let widest =
                characters.and_then(|all| all.iter().chain([&replacement]).map(|c| c.len_utf8()).max());
            return Some(length * widest.unwrap_or(4));
        }
        let (digits, scale) = kind.storage.digits_and_scale()?;
        let largest = 10u128.checked_pow(u32::try_from(digits).ok()? + scale.min(0).unsigned_abs())?;
        Some((largest.ilog2() as usize + 2).div_ceil(8))
    }
}

/// A plan whose columns are the decoded ones, then the record, then its place.
struct Reading<'a> {
    extract: &'a Extract,
    table: RecordTable,
    rows: LogicalPlan,
    decoded: Vec<usize>,
    dropped: Counter,
}

impl Reading<'_> {
    fn decode(mut self, wanted: impl Iterator<Item = usize>) -> Result<Self> {
        let mut new: Vec<usize> = wanted.filter(|index| *index < self.extract.columns.len()).collect();
        new.retain(|index| !self.decoded.contains(index));
        new.sort_unstable();
        new.dedup();
        if !new.is_empty() {
            let columns: Vec<Column> = new.iter().map(|&index| self.extract.columns[index].clone()).collect();
            // No column's name starts with a blank, so these two cannot clash with one.
            let kept = schema_of(&self.rows).fields().to_vec().into_iter().enumerate().map(|(at, field)| {
                let own = if at < self.decoded.len() {
                    field.name().clone()
                } else {
                    format!(" {}", field.name().trim())
                };
                (at, Field::clone(&field).with_name(own))
            });
            let decode = Decode::new(
                vec![self.table.decoder(&columns, self.decoded.len())?],
                self.table.bad_values.clone(),
            );
            self.rows = plan(decode.keeping(kept), [self.rows])?;
            self.decoded.splice(0..0, new);
        }
        Ok(self)
    }

    /// `later` has the columns that are used after it. Fixed records are cut behind the last of those.
    fn filter(self, filter: Expr, later: &[usize], session: &dyn Session) -> Result<Self> {
        let used = self.extract.columns_in(&filter);
        let mut this = self.decode(used.into_iter())?;
        let mut fields = schema_of(&this.rows).fields().to_vec();
        let record = &mut fields[this.decoded.len() + RECORD];
        let mut to_decode = later.iter().filter(|index| !this.decoded.contains(index));
        let needed = to_decode.try_fold(1, |end: usize, &index| Some(end.max(this.extract.end_of(index)?)));
        if let (Some(needed), &DataType::FixedSizeBinary(length)) = (needed, record.data_type()) {
            let kind = DataType::FixedSizeBinary(needed.min(length as usize) as i32);
            *record = Arc::new(Field::clone(record).with_data_type(kind));
        }
        let predicate = session.create_physical_expr(filter.clone(), this.rows.schema())?;
        let keep = move |batch: &RecordBatch| {
            let verdicts =
                cast(&predicate.evaluate(batch)?.into_array(batch.num_rows())?, &DataType::Boolean)?;
            let verdicts = verdicts.as_boolean();
            Ok(if verdicts.nulls().is_some() {
                prep_null_mask_filter(verdicts).into_parts().0
            } else {
                verdicts.values().clone()
            })
        };
        let select = Map::filter(
            filter.human_display().to_string(),
            Arc::new(Schema::new(fields)),
            this.dropped.clone(),
            keep,
        );
        this.rows = plan(select, [this.rows])?;
        Ok(this)
    }

    fn project(self, wanted: Vec<usize>, rows: Option<usize>) -> Result<LogicalPlan> {
        let Self { extract, table, rows: source, decoded, .. } = self.decode(wanted.iter().copied())?;
        let fields = wanted.iter().map(|&index| extract.schema.field(index).clone()).collect();
        let estimate =
            Estimate { rows, value_bytes: wanted.iter().map(|&index| extract.value_bytes(index)).collect() };
        let (first_raw, files) = (extract.columns.len(), table.input.file_names());
        let sources: Vec<_> = wanted
            .iter()
            .map(|index| decoded.iter().position(|known| known == index).ok_or_else(|| index - first_raw))
            .collect();
        let columns = move |batch: &RecordBatch| {
            let places = batch.column(decoded.len() + PLACE).as_primitive::<UInt64Type>();
            let column = |source: &Result<usize, usize>| -> Result<ArrayRef> {
                Ok(match *source {
                    Ok(decoded) => batch.column(decoded).clone(),
                    Err(0) => Arc::new(StringArray::from_iter_values(
                        places.values().iter().map(|&place| &files[file_of(place)]),
                    )),
                    Err(1) => Arc::new(
                        places
                            .unary::<_, Int64Type>(|place| (place - first_place(file_of(place))) as i64 + 1),
                    ),
                    Err(_) => cast(batch.column(decoded.len() + RECORD), &DataType::Binary)?,
                })
            };
            sources.iter().map(column).collect()
        };
        plan(Map::new("ExtractExec", table.input.name.clone(), fields, columns).estimated(estimate), [source])
    }
}
