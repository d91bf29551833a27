//! Finds the data set of each physical file and table that a logical file needs.

use std::collections::HashMap;
use std::io::Read;
use std::sync::Arc;

use ironjoin_edit::dds::{FileFields, Scope, Value};
use ironjoin_record::Invalid;
use ironjoin_syntax::dds::{self, BasedOn, Basis, Duplicates, LogicalFile, Operation, Predicate};

use super::physical_value;
use super::report::BasisCounts;
use crate::dataset::{
    Bindings, DataSet, Hints, Input, InputFile, OF_COLUMNS, OF_COPYBOOK, OF_FIELDS, Places,
};
use crate::error::{Error, Result};

/// A byte of each sort key tells the runs apart.
const MOST_RUNS: usize = 256;

/// One file of a PFILE, or the files of a JFILE, with their data.
pub(super) struct Bound {
    pub format: usize,
    pub model: Basis,
    pub inputs: Vec<Arc<Input>>,
    pub scope: Scope,
    /// For FCFO, the field that holds the order of key changes.
    pub change_order: Option<dds::Value>,
    pub counts: BasisCounts,
}

impl Bound {
    pub fn value(&self, value: &dds::Value) -> Result<Value> {
        Ok(Value::compile(value, &self.scope)?)
    }

    /// For a batch whose columns are those of the files from `first_file` on.
    pub fn places(&self, first_file: usize) -> Vec<Option<Places>> {
        let column = |file: usize| Some(2 * file.checked_sub(first_file)? + 1);
        self.inputs.iter().enumerate().map(|(file, input)| Some(Places::one(column(file)?, input))).collect()
    }
}

/// Members of one file that are bound one after another, with no other file of their format between them.
struct Run<'a> {
    format: usize,
    basis: &'a Basis,
    members: Vec<DataSet>,
}

/// `typed` says that the result will be decoded, and so can show a bad value as null.
pub(super) fn bind(file: &LogicalFile, bindings: &Bindings, typed: bool) -> Result<Vec<Bound>> {
    let bases = || {
        file.formats
            .iter()
            .enumerate()
            .flat_map(|(at, format)| format.bases.iter().map(move |basis| (at, basis)))
    };
    let mut tables: Vec<&str> = bases().flat_map(|(_, basis)| values_of(basis)).flat_map(tables_of).collect();
    tables.extend(file.access.alternate_sequence.as_deref());
    let names: Vec<String> =
        bases().flat_map(|(_, basis)| &basis.files).map(|based| bound_name(based, bindings)).collect();
    bindings
        .allow_only(&names.iter().map(String::as_str).chain(tables.iter().copied()).collect::<Vec<_>>())?;
    let tables: HashMap<_, _> =
        tables.iter().map(|&name| Ok((name.to_string(), table(name, bindings)?))).collect::<Result<_>>()?;

    let bind_one = |Run { format, basis, members: primary }: Run| {
        let change_order = change_order(file, &basis.files[0], &primary)?;
        let mut inputs = vec![open(file, &basis.files[0], &bound_name(&basis.files[0], bindings), &primary)?];
        for based in &basis.files[1..] {
            let name = bound_name(based, bindings);
            inputs.push(open(file, based, &name, &members(&name, bindings)?)?);
        }
        // Keys and tests read characters too.
        inputs.iter().for_each(|input| input.rules.mark_compared_with_characters());
        if typed {
            inputs.iter().try_for_each(|input| input.will_decode([]))?;
        }
        let fields = basis.files.iter().zip(&inputs).enumerate().map(|(index, (based, input))| {
            let needed = values_of(basis).chain(&change_order).filter(|value| value.file == index);
            let lenient = typed && input.invalid == Invalid::Null;
            Arc::new(FileFields::new(
                based.file.clone(),
                input.code_page,
                lenient,
                needed.map(|value| &value.expression),
            ))
        });
        let scope = Scope {
            files: fields.collect(),
            alternate_sequence: file
                .access
                .alternate_sequence
                .as_ref()
                .and_then(|name| tables.get(name).cloned()),
            tables: tables.clone(),
            join_defaults: file.join_defaults,
        };
        Ok(Bound {
            format,
            model: basis.clone(),
            counts: BasisCounts::new(inputs.len()),
            inputs,
            scope,
            change_order,
        })
    };
    runs(file, bindings)?.into_iter().map(bind_one).collect()
}

/// The formats in their order, and within each the members in the order of their bindings, as on DTAMBRS.
fn runs<'a>(file: &'a LogicalFile, bindings: &Bindings) -> Result<Vec<Run<'a>>> {
    let mut runs: Vec<Run> = Vec::new();
    for (format, bases) in file.formats.iter().map(|format| &format.bases).enumerate() {
        let mut placed = Vec::new();
        for basis in bases {
            let name = bound_name(&basis.files[0], bindings);
            let members = bindings.positions(&name).into_iter().zip(members(&name, bindings)?);
            placed.extend(members.map(|(position, member)| (position, basis, member)));
        }
        // With one member for each file and no keyword for duplicates, the bindings are in no meant order.
        let has_keyword =
            matches!(file.access.duplicates, Duplicates::Fifo | Duplicates::Lifo | Duplicates::Fcfo);
        if has_keyword || placed.len() > bases.len() {
            placed.sort_by_key(|(position, ..)| *position);
        }
        for (_, basis, member) in placed {
            match runs.last_mut().filter(|run| std::ptr::eq(run.basis, basis)) {
                Some(run) => run.members.push(member),
                None => runs.push(Run { format, basis, members: vec![member] }),
            }
        }
    }
    if runs.len() > MOST_RUNS {
        return Err(Error::usage(format!(
            "the bindings go from one file to another more than {MOST_RUNS} times"
        ))
        .help("bind the members of each file together"));
    }
    Ok(runs)
}

/// The data sets of a physical file, each with all the attributes that it is read by. The DDS is their layout.
fn members(name: &str, bindings: &Bindings) -> Result<Vec<DataSet>> {
    let unwanted = [&["layout"], OF_COPYBOOK, OF_COLUMNS, OF_FIELDS].concat();
    let bound = bindings.get(name);
    let stored = bound.iter().map(|member| member.with_stored_attributes_but(&unwanted));
    let mut members = stored.collect::<Result<Vec<_>>>()?;
    let Some((first, later)) = members.split_first_mut() else {
        return Err(Error::usage(format!("no data set is bound to the physical file {name}"))
            .help(format!("add -d {name}=PATH")));
    };
    for member in later {
        *member = member.inheriting(first)?;
        member.stands_alone = true;
        if member.change_order.is_none() {
            member.change_order.clone_from(&first.change_order);
        }
    }
    Ok(members)
}

/// `LIBRARY/FILE` if that is bound, which tells apart files of one name.
fn bound_name(based: &BasedOn, bindings: &Bindings) -> String {
    let qualified = based.library.as_ref().map(|library| format!("{library}/{}", based.file.name));
    qualified.filter(|name| !bindings.get(name).is_empty()).unwrap_or_else(|| based.file.name.clone())
}

fn open(file: &LogicalFile, based: &BasedOn, name: &str, data_sets: &[DataSet]) -> Result<Arc<Input>> {
    let ordered = matches!(file.access.duplicates, Duplicates::Fifo | Duplicates::Lifo);
    if let Some(reusing) = data_sets.iter().find(|data_set| ordered && data_set.reuses_deleted == Some(true))
    {
        return Err(Error::usage(format!(
            "{} has FIFO or LIFO, and {name} reuses deleted records",
            file.name
        ))
        .at(reusing.path.display())
        .note("record numbers then do not show the order of arrival, and IBM i refuses such a file")
        .help("check REUSEDLT with DSPFD, or remove the keyword"));
    }
    let input = Input::open(
        name,
        data_sets,
        Hints { physical_length: Some(based.file.record_length), ..Hints::default() },
    )?;
    if input.shape.variable || !input.code_page.is_ebcdic() {
        return Err(Error::usage(format!(
            "{name} must be fixed-length EBCDIC records, as a binary transfer gives"
        ))
        .found(format!("{}, in code page {}", input.shape, input.code_page)));
    }
    Ok(Arc::new(input))
}

fn change_order(file: &LogicalFile, primary: &BasedOn, members: &[DataSet]) -> Result<Option<dds::Value>> {
    let named = members.iter().find_map(|member| member.change_order.as_ref());
    let Some(name) = named.filter(|_| file.access.duplicates == Duplicates::Fcfo) else { return Ok(None) };
    let mut others = members.iter().filter_map(|member| member.change_order.as_ref());
    if others.any(|other| !other.eq_ignore_ascii_case(name)) {
        return Err(Error::usage(format!("the members of {} differ in `fcfo=`", primary.file.name))
            .help("name one field for them all"));
    }
    let fields = &primary.file.fields;
    let index = fields.iter().position(|field| field.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
        Error::usage(format!("`fcfo={name}` names no field of {}", primary.file.name))
            .choices(name, fields.iter().map(|field| field.name.as_str()))
    })?;
    Ok(Some(physical_value(&primary.file, index)))
}

fn table(name: &str, bindings: &Bindings) -> Result<Arc<[u8; 256]>> {
    let data_set = bindings.single(name)?.ok_or_else(|| {
        Error::usage(format!("the table {name} is not in the DDS, and no file is bound to it"))
            .help(format!("add -d {name}=PATH, a file of 256 bytes in which byte n is what n becomes"))
    })?;
    data_set.allow_only(&["compression"], "a table")?;
    let (file, _) = InputFile::open(&data_set)?;
    let mut bytes = Vec::new();
    file.reader()?.take(257).read_to_end(&mut bytes).map_err(|cause| file.read_error(&cause))?;
    let size = file.size().unwrap_or(bytes.len() as u64);
    let wrong_size = |_| Error::data(format!("the table {name} must be 256 bytes, and is {size}")).at(&file);
    bytes.try_into().map(Arc::new).map_err(wrong_size)
}

/// The values that select/omit tests.
pub(super) fn tested_values(basis: &Basis) -> impl Iterator<Item = &dds::Value> {
    basis.selection.rules.iter().flat_map(|rule| &rule.tests).flat_map(|test| {
        let other = if let Predicate::Field(_, other) = &test.predicate { Some(other) } else { None };
        [&test.value].into_iter().chain(other)
    })
}

fn values_of(basis: &Basis) -> impl Iterator<Item = &dds::Value> {
    let joined = basis.joins.iter().flat_map(|join| {
        join.fields
            .iter()
            .flat_map(|(from, to)| [from, to])
            .chain(join.duplicate_order.iter().map(|order| &order.value))
    });
    let keys = basis.keys.iter().flatten().map(|key| &key.value);
    basis.values.iter().chain(joined).chain(keys).chain(tested_values(basis))
}

fn tables_of(value: &dds::Value) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(&value.expression), |outer| outer.input()).filter_map(|step| {
        match &step.operation {
            Operation::Translate { table, .. } => Some(table.as_str()),
            _ => None,
        }
    })
}
