//! Select/omit, and reading by key. A test compares normalised keys, so it agrees with the key order.

use arrow_array::ArrayRef;
use arrow_buffer::BooleanBuffer;
use ironjoin_syntax::dds::{self, Action, Comparison, Constant, Predicate, Selection};

use super::{Batch, CompileError, KeyMaker, KeyPart, RunError, Scope, Value};
use crate::records_of;

#[derive(Debug)]
enum Check {
    /// True if the comparison holds with any of the constants.
    Constants(KeyMaker, Comparison, Vec<Vec<u8>>),
    Field([KeyMaker; 2], Comparison),
    /// Whether the value must be null, and the file whose defaults can make it so.
    Null(bool, Option<usize>),
}

#[derive(Debug)]
pub struct Selector {
    /// The first rule whose checks all hold decides.
    rules: Vec<(Action, Vec<Check>)>,
    otherwise: Action,
}

impl Selector {
    pub fn compile(selection: &Selection, scope: &Scope) -> Result<Self, CompileError> {
        let mut rules = Vec::new();
        for rule in &selection.rules {
            let checks =
                rule.tests.iter().map(|test| checks_of(test, scope)).collect::<Result<Vec<_>, _>>()?;
            rules.push((rule.action, checks.into_iter().flatten().collect()));
        }
        Ok(Self { rules, otherwise: selection.otherwise })
    }

    /// Selects the records whose keys equal the constants, as the keys' own sequences compare them.
    pub fn by_key(keys: &[(&dds::Key, Constant)], scope: &Scope) -> Result<Self, CompileError> {
        let check = |(key, constant): &(&dds::Key, Constant)| {
            let part_of = |value| KeyPart::of_key(key, value, scope).descending(false);
            compared(
                &Value::compile(&key.value, scope)?,
                part_of,
                Comparison::Eq,
                std::slice::from_ref(constant),
            )
        };
        let checks = keys.iter().map(check).collect::<Result<_, _>>()?;
        Ok(Self { rules: vec![(Action::Select, checks)], otherwise: Action::Omit })
    }

    pub fn nothing() -> Self {
        Self { rules: Vec::new(), otherwise: Action::Omit }
    }

    pub fn select(&self, batch: &Batch) -> Result<BooleanBuffer, RunError> {
        let (mut selected, mut undecided) =
            (BooleanBuffer::new_unset(batch.rows), BooleanBuffer::new_set(batch.rows));
        for (action, checks) in &self.rules {
            let holds = checks
                .iter()
                .try_fold(undecided.clone(), |holds, check| Ok::<_, RunError>(&holds & &check.run(batch)?))?;
            if *action == Action::Select {
                selected = &selected | &holds;
            }
            undecided = &undecided ^ &holds;
        }
        Ok(if self.otherwise == Action::Select { &selected | &undecided } else { selected })
    }
}

fn checks_of(test: &dds::Test, scope: &Scope) -> Result<Vec<Check>, CompileError> {
    let value = Value::compile(&test.value, scope)?;
    let null = |value: &Value, wanted| Check::Null(wanted, value.null_by_default.then_some(value.file));
    let against =
        |comparison, constants: &[Constant]| compared(&value, KeyPart::natural, comparison, constants);
    let mut checks = match &test.predicate {
        Predicate::Constant(comparison, Constant::Null) => {
            return Ok(vec![null(&value, *comparison == Comparison::Eq)]);
        }
        Predicate::Constant(comparison, constant) => {
            vec![against(*comparison, std::slice::from_ref(constant))?]
        }
        Predicate::Range(low, high) => {
            vec![
                against(Comparison::Ge, std::slice::from_ref(low))?,
                against(Comparison::Le, std::slice::from_ref(high))?,
            ]
        }
        Predicate::Values(constants) => vec![against(Comparison::Eq, constants)?],
        Predicate::Field(comparison, other) => {
            let other = Value::compile(other, scope)?;
            vec![
                null(&other, false),
                Check::Field(KeyPart::facing(value.clone(), other)?.map(alone), *comparison),
            ]
        }
    };
    checks.push(null(&value, false));
    Ok(checks)
}

fn alone(part: KeyPart) -> KeyMaker {
    KeyMaker::new(vec![part], Vec::new())
}

fn compared(
    value: &Value,
    part_of: impl Fn(Value) -> KeyPart,
    comparison: Comparison,
    constants: &[Constant],
) -> Result<Check, CompileError> {
    let constants = constants.iter().map(|constant| Ok(part_of(value.constant(constant)?)));
    let (part, constants) = (part_of(value.clone()), constants.collect::<Result<Vec<_>, CompileError>>()?);
    // The part may be narrower than its constants, having left out a widening redefinition.
    let width = constants.iter().chain([&part]).map(KeyPart::width).max().unwrap_or(0);
    let normalized = constants.into_iter().map(|constant| {
        let key = keys(&alone(constant.widened(width)), &Batch { columns: &[], first_file: 0, rows: 1 })?;
        Ok::<_, RunError>(records_of(&key)?.get(0).to_vec())
    });
    let normalized = normalized.collect::<Result<_, _>>().map_err(|error| value.error(error.to_string()))?;
    Ok(Check::Constants(alone(part.widened(width)), comparison, normalized))
}

fn keys(maker: &KeyMaker, batch: &Batch) -> Result<ArrayRef, RunError> {
    Ok(maker.keys(batch)?.0.into_array()?)
}

impl Check {
    fn run(&self, batch: &Batch) -> Result<BooleanBuffer, RunError> {
        Ok(match self {
            Self::Constants(maker, comparison, constants) => {
                let keys = keys(maker, batch)?;
                let keys = records_of(&keys)?;
                let holds =
                    |row| constants.iter().any(|constant| comparison.holds(keys.get(row).cmp(constant)));
                BooleanBuffer::collect_bool(batch.rows, holds)
            }
            Self::Field([a, b], comparison) => {
                let (a, b) = (keys(a, batch)?, keys(b, batch)?);
                let (a, b) = (records_of(&a)?, records_of(&b)?);
                BooleanBuffer::collect_bool(batch.rows, |row| comparison.holds(a.get(row).cmp(b.get(row))))
            }
            Self::Null(wanted, file) => {
                let nulls =
                    file.map(|file| batch.places(file)).transpose()?.and_then(|places| places.nulls());
                let present =
                    nulls.map_or_else(|| BooleanBuffer::new_set(batch.rows), |nulls| nulls.inner().clone());
                if *wanted { !&present } else { present }
            }
        })
    }
}
