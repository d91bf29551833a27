//! Expressions over one file's fields: RENAME, CONCAT, SST, TRNTBL and redefinition.

use std::sync::Arc;

use arrow_array::ArrayRef;
use ironjoin_record::CodePage;
use ironjoin_syntax::dds::{self, Attributes, Constant, DataType, Expression, Operation};

use super::cell::{Cell, Fit};
use super::convert::Conversion;
use super::file::physical_fields;
use super::{Batch, CompileError, FileFields, RunError, Scope};
use crate::{FixedRecords, records_of};

/// Neither a digit nor a sign, nor a way of leaving a field unset.
const BAD_DECIMAL: u8 = 0xEE;

#[derive(Clone, Debug, PartialEq)]
enum Step {
    /// At this offset among the file's carried fields.
    Carried(usize),
    Constant(Vec<u8>),
    Concatenate(Vec<Value>),
    /// From this byte of the content.
    Substring(Box<Value>, usize),
    Convert(Box<Value>, Conversion),
    Translate(Box<Value>, Arc<[u8; 256]>),
    /// Gives every digit but the last the zone F.
    PlainDigits(Box<Value>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Value {
    pub cell: Cell,
    pub file: usize,
    /// Its offset in the physical record, if it is there as it is.
    pub origin: Option<usize>,
    /// Whether it is null in a record of defaults, through `DFT(*NULL)`.
    pub null_by_default: bool,
    name: Arc<str>,
    lenient: bool,
    step: Step,
}

/// A value of every row: `cell.size()` bytes at an offset in a column of records.
pub(super) struct Evaluated {
    pub column: ArrayRef,
    pub offset: usize,
}

impl Value {
    pub fn compile(value: &dds::Value, scope: &Scope) -> Result<Self, CompileError> {
        Self::of(&value.expression, value.file, &scope.files[value.file], scope)
    }

    fn of(
        expression: &Expression,
        file: usize,
        fields: &FileFields,
        scope: &Scope,
    ) -> Result<Self, CompileError> {
        let physical = |index: usize| -> Result<Self, CompileError> {
            let ((offset, cell), field) = (fields.field(index)?, &fields.physical.fields[index]);
            let null_by_default = scope.join_defaults && file > 0 && field.default == Some(Constant::Null);
            let (name, origin, lenient) = (field.name.as_str().into(), Some(field.offset), fields.lenient);
            Ok(Self { cell, file, origin, null_by_default, name, lenient, step: Step::Carried(offset) })
        };
        let first = physical(physical_fields(expression)[0])?;
        let cell =
            Cell::new(expression.attributes, fields.code_page).map_err(|reason| first.error(reason))?;
        let input = |of| Self::of(of, file, fields, scope);
        match &expression.operation {
            Operation::Field(_) => Ok(first),
            Operation::Concatenate(indexes) => {
                let parts =
                    indexes.iter().map(|&index| physical(index)?.into_part_of(&cell, fields.code_page));
                let parts = parts.collect::<Result<Vec<_>, _>>()?;
                let null_by_default = parts.iter().any(|part| part.null_by_default);
                Ok(Self { cell, null_by_default, origin: None, step: Step::Concatenate(parts), ..first })
            }
            Operation::Substring { of, start } => {
                let (whole, start) = (input(of)?, start * cell.unit());
                Ok(match whole.step {
                    Step::Carried(offset) if !whole.cell.attributes.varying => Self {
                        cell,
                        origin: whole.origin.map(|origin| origin + start),
                        step: Step::Carried(offset + start),
                        ..whole
                    },
                    _ => whole.then(cell, |whole| Step::Substring(whole, start)),
                })
            }
            Operation::Convert { of, date_pattern } => input(of)?.converted_by(cell, date_pattern.as_deref()),
            Operation::Translate { of, table } => {
                let table = scope
                    .tables
                    .get(table)
                    .ok_or_else(|| first.error(format!("the table {table} is missing")))?;
                Ok(input(of)?.then(cell, |of| Step::Translate(of, table.clone())))
            }
        }
    }

    /// In CONCAT, packed and binary parts are zoned, and text takes the code page of the whole.
    fn into_part_of(self, whole: &Cell, data_page: CodePage) -> Result<Self, CompileError> {
        let own = self.cell.attributes;
        let cell = match own.data_type {
            DataType::Packed | DataType::Binary => {
                Cell::new(Attributes { data_type: DataType::Zoned, ..own }, data_page)
            }
            DataType::Zoned => return Ok(self),
            _ => Ok(Cell { code_page: whole.code_page, ..self.cell.clone() }),
        };
        let cell = cell.map_err(|reason| self.error(reason))?;
        self.converted(cell)
    }

    fn then(self, cell: Cell, step: impl FnOnce(Box<Self>) -> Step) -> Self {
        Self { cell, origin: None, name: self.name.clone(), step: step(Box::new(self.clone())), ..self }
    }

    pub fn converted(self, cell: Cell) -> Result<Self, CompileError> {
        self.converted_by(cell, None)
    }

    fn converted_by(self, cell: Cell, date_pattern: Option<&str>) -> Result<Self, CompileError> {
        let stored = |cell: &Cell| Attributes { nullable: false, ccsid: None, ..cell.attributes };
        let same_page = cell.code_page == self.cell.code_page || cell.attributes.data_type.is_numeric();
        if stored(&cell) == stored(&self.cell) && same_page {
            return Ok(Self { cell, ..self });
        }
        let conversion =
            Conversion::between(&self.cell, &cell, date_pattern).map_err(|reason| self.error(reason))?;
        Ok(self.then(cell, |of| Step::Convert(of, conversion)))
    }

    /// A CONCAT of numbers keeps its parts' signs among its digits, where IBM i ignores them.
    pub fn readable(self) -> Self {
        match (&self.step, self.cell.attributes.data_type) {
            (Step::Concatenate(_), DataType::Zoned) => self.clone().then(self.cell, Step::PlainDigits),
            _ => self,
        }
    }

    /// Leaves out a redefinition that cannot change the number. Keys compare by value without it.
    pub fn without_widening(self) -> Self {
        match self.step {
            Step::Convert(of, Conversion::Rescale { .. })
                if of.cell.is_decimal()
                    && self.cell.is_decimal()
                    && of.cell.attributes.decimals == self.cell.attributes.decimals
                    && of.cell.attributes.length <= self.cell.attributes.length =>
            {
                *of
            }
            _ => self,
        }
    }

    /// A constant of this value's type.
    pub(super) fn constant(&self, constant: &Constant) -> Result<Self, CompileError> {
        let bytes = self.cell.constant(Some(constant)).map_err(|reason| self.error(reason))?;
        Ok(Self { step: Step::Constant(bytes), null_by_default: false, ..self.clone() })
    }

    pub(super) fn error(&self, reason: String) -> CompileError {
        CompileError { field: self.name.to_string(), reason }
    }

    pub(super) fn carried_offset(&self) -> Option<usize> {
        if let Step::Carried(offset) = self.step { Some(offset) } else { None }
    }

    pub(super) fn evaluate(&self, batch: &Batch) -> Result<Evaluated, RunError> {
        let mut made = match self.step {
            Step::Carried(offset) => {
                return Ok(Evaluated { column: batch.fields(self.file)?.clone(), offset });
            }
            _ => FixedRecords::new(batch.rows, self.cell.size(), 0),
        };
        match &self.step {
            Step::Carried(_) => {}
            Step::Constant(bytes) => made.rows_mut().for_each(|out| out.copy_from_slice(bytes)),
            Step::Concatenate(parts) => {
                let mut contents = vec![Vec::new(); batch.rows];
                for part in parts {
                    part.each(batch, contents.iter_mut(), |bytes, content| {
                        part.cell.content(bytes).map(|bytes| content.extend_from_slice(bytes))
                    })?;
                }
                let stored =
                    contents.iter().zip(made.rows_mut()).map(|(content, out)| self.cell.store(content, out));
                stored
                    .zip(&contents)
                    .enumerate()
                    .try_for_each(|(row, (fit, bytes))| self.checked(fit, row, bytes))?;
            }
            Step::Substring(whole, start) => whole.each(batch, made.rows_mut(), |bytes, out| {
                let rest = whole.cell.content(bytes)?.get(*start..).unwrap_or_default();
                self.cell.store(&rest[..rest.len().min(out.len())], out)
            })?,
            Step::Convert(of, conversion) => {
                let can_be_bad = self.cell.is_decimal() || self.cell.pattern.is_some();
                of.each(batch, made.rows_mut(), |bytes, out| {
                    match conversion.apply(&of.cell, bytes, &self.cell, out) {
                        Err(_) if self.lenient && can_be_bad => {
                            out.fill(BAD_DECIMAL);
                            Ok(())
                        }
                        fit => fit,
                    }
                })?;
            }
            Step::Translate(of, table) => of.each(batch, made.rows_mut(), |bytes, out| {
                out.copy_from_slice(bytes);
                let content = self.cell.size() - self.cell.attributes.data_size();
                out[content..].iter_mut().for_each(|byte| *byte = table[usize::from(*byte)]);
                Ok(())
            })?,
            Step::PlainDigits(of) => of.each(batch, made.rows_mut(), |bytes, out| {
                out.copy_from_slice(bytes);
                out.iter_mut().rev().skip(1).filter(|byte| **byte >= 0xA0).for_each(|byte| *byte |= 0xF0);
                Ok(())
            })?,
        }
        Ok(Evaluated { column: made.finish()?, offset: 0 })
    }

    /// Gives this value's bytes in each row to `work`, with that row's target.
    pub(super) fn each<T>(
        &self,
        batch: &Batch,
        targets: impl Iterator<Item = T>,
        work: impl Fn(&[u8], T) -> Fit<()>,
    ) -> Result<(), RunError> {
        let (Evaluated { column, offset }, size) = (self.evaluate(batch)?, self.cell.size());
        records_of(&column)?.iter().zip(targets).enumerate().try_for_each(|(row, (record, target))| {
            let bytes = &record[offset..][..size];
            self.checked(work(bytes, target), row, bytes)
        })
    }

    #[inline]
    fn checked(&self, fit: Fit<()>, row: usize, bytes: &[u8]) -> Result<(), RunError> {
        fit.map_err(|problem| RunError::Mapping {
            field: self.name.to_string(),
            file: self.file,
            row,
            bytes: bytes.to_vec(),
            problem,
        })
    }
}
