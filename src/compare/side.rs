//! One of the two data sets. A row goes through the join as one string of bytes: the record itself, or
//! typed columns in Arrow's row format.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, LargeBinaryArray, RecordBatch, new_null_array};
use arrow::compute::take;
use arrow::datatypes::{DataType, UInt32Type};
use arrow::row::{RowConverter, SortField};
use datafusion::logical_expr::LogicalPlan;
use ironjoin_edit::records_of;
use ironjoin_record::{Column, DecodeOptions, Invalid, RecordDecoder};

use crate::dataset::{DataSet, Input};
use crate::error::{Error, Result};
use crate::operators::ColumnGroup;
use crate::scan::RECORD;
use crate::table::Table;

pub(super) struct Side {
    pub name: &'static str,
    pub table: Table,
    /// All its columns, until [`Self::keep`] has chosen.
    pub names: Vec<String>,
    /// For records, the columns that go with `names`.
    pub columns: Vec<Column>,
    /// For a typed file, where the columns that go with `names` are.
    indexes: Vec<usize>,
    converter: Option<RowConverter>,
}

pub(super) type ColumnReader = Box<dyn Fn(&RecordBatch) -> Result<Vec<ArrayRef>> + Send + Sync>;

impl Side {
    pub fn open(name: &'static str, data_set: &DataSet) -> Result<Self> {
        let table = Table::open(name, data_set, None, &[])?;
        let (names, columns) = match &table {
            Table::Records(records) => {
                let columns =
                    records.input.layout.as_ref().map_or(Vec::new(), |layout| layout.columns().to_vec());
                (columns.iter().map(|column| column.name().into()).collect(), columns)
            }
            Table::Typed { file, .. } => (
                file.columns()
                    .fields()
                    .iter()
                    .map(|field| ironjoin_record::column_name(field.name()))
                    .collect(),
                Vec::new(),
            ),
        };
        Ok(Self { name, table, names, columns, indexes: Vec::new(), converter: None })
    }

    pub fn input(&self) -> Option<&Input> {
        if let Table::Records(records) = &self.table { Some(&records.input) } else { None }
    }

    /// Keeps the named columns, in this order.
    pub fn keep(&mut self, names: &[String]) -> Result<()> {
        self.indexes =
            names.iter().filter_map(|name| self.names.iter().position(|own| own == name)).collect();
        self.columns = self.indexes.iter().filter_map(|&index| self.columns.get(index).cloned()).collect();
        self.names = names.to_vec();
        if let Table::Typed { file, .. } = &self.table {
            let schema = file.columns();
            let fields =
                self.indexes.iter().map(|&index| SortField::new(schema.field(index).data_type().clone()));
            self.converter = Some(RowConverter::new(fields.collect())?);
        }
        Ok(())
    }

    /// Its last column holds the places.
    pub fn source(&self) -> Result<LogicalPlan> {
        match &self.table {
            Table::Records(records) => records.records(),
            Table::Typed { file, .. } => file.plan(),
        }
    }

    pub fn packed_type(&self) -> DataType {
        self.input().map_or(DataType::LargeBinary, |input| input.shape.data_type())
    }

    pub fn pack(&self, batch: &RecordBatch) -> Result<ArrayRef> {
        let Some(converter) = &self.converter else { return Ok(batch.column(RECORD).clone()) };
        let columns: Vec<ArrayRef> = self.indexes.iter().map(|&index| batch.column(index).clone()).collect();
        Ok(Arc::new(LargeBinaryArray::from_iter_values(converter.convert_columns(&columns)?.iter())))
    }

    /// Reads some of the kept columns from the source's batches. A bad key is null here, and is reported
    /// when its record is decoded.
    pub fn reader(&self, chosen: &[usize]) -> Result<ColumnReader> {
        let Some(input) = self.input() else {
            let indexes: Vec<usize> = chosen.iter().map(|&at| self.indexes[at]).collect();
            return Ok(Box::new(move |batch| {
                Ok(indexes.iter().map(|&index| batch.column(index).clone()).collect())
            }));
        };
        let options = DecodeOptions { invalid: Invalid::Null, ..input.decode_options() };
        let decoder = RecordDecoder::new(chosen.iter().map(|&at| &self.columns[at]), &options)?;
        Ok(Box::new(move |batch| {
            Ok(decoder.decode(&records_of(batch.column(RECORD))?, None).map_err(Error::data)?.arrays)
        }))
    }

    /// For records, which are in column `bytes` after the join.
    pub fn decoder(&self, bytes: usize) -> Result<Option<ColumnGroup>> {
        let Table::Records(records) = &self.table else { return Ok(None) };
        let named = |column: &Column| column.renamed(format!("{}.{}", self.name, column.name()));
        records.decoder(&self.columns.iter().map(named).collect::<Vec<_>>(), bytes).map(Some)
    }

    /// The kept columns after the join. Those of records are the next ones that were `decoded`.
    pub fn unpack<'a>(
        &self,
        packed: &ArrayRef,
        decoded: &mut impl Iterator<Item = &'a ArrayRef>,
    ) -> Result<Vec<ArrayRef>> {
        let Some(converter) = &self.converter else {
            return Ok(decoded.take(self.columns.len()).cloned().collect());
        };
        let (parser, mut present) = (converter.parser(), 0..);
        let rows = packed
            .as_binary_opt::<i64>()
            .ok_or_else(|| Error::internal("rows changed their type in the join"))?;
        let spread: arrow::array::PrimitiveArray<UInt32Type> =
            rows.iter().map(|row| row.and_then(|_| present.next())).collect();
        let columns = converter.convert_rows(rows.iter().flatten().map(|row| parser.parse(row)))?;
        let with_gaps = |column: &ArrayRef| match column.is_empty() {
            true => Ok(new_null_array(column.data_type(), packed.len())),
            false => Ok(take(column, &spread, None)?),
        };
        columns.iter().map(with_gaps).collect()
    }
}
