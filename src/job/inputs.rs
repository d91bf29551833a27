//! Opens the inputs of a step. Those of a join are brought to one family of code pages.

use std::sync::Arc;

use ironjoin_syntax::control::{Filter, JoinJob, Rebuild, RecordType, ReformatItem, Side, Step, Task};

use super::DdNames;
use crate::dataset::{DataSet, Hints, Input};
use crate::error::{Error, Result};

pub(super) fn open(step: &Step, names: &dyn DdNames) -> Result<Vec<Arc<Input>>> {
    let inputs = match &step.join {
        Some(join) => Vec::from(open_sides(join, names)?),
        None => vec![Arc::new(open_main(step, names)?)],
    };
    let in_outfil = step.outfils.iter().any(|outfil| {
        outfil.filter.as_ref().is_some_and(has_characters)
            || outfil.rebuild.as_ref().is_some_and(|rebuild| rebuild.conditional)
    });
    // Keys in ASCII match none in EBCDIC.
    let doubted = inputs.iter().filter(|input| input.rules.doubts_code_page()).count();
    if in_outfil || tests_characters(&step.main) || doubted < inputs.len() {
        inputs.iter().for_each(|input| input.rules.mark_compared_with_characters());
    }
    Ok(inputs)
}

fn has_characters(filter: &Filter) -> bool {
    filter.to_string().contains("C'")
}

/// Whether a task's result is likely to depend on the code page.
fn tests_characters(task: &Task) -> bool {
    task.filter.as_ref().is_some_and(|filter| has_characters(filter))
        || task.inrec.iter().chain(&task.outrec).any(|rebuild| rebuild.conditional)
}

fn open_main(step: &Step, names: &dyn DdNames) -> Result<Input> {
    let bound: Vec<_> = step
        .inputs
        .iter()
        .map(|name| (name.as_str(), names.data_sets(name)))
        .filter(|(_, files)| !files.is_empty())
        .collect();
    if let Some((name, _)) = bound.iter().find(|(_, files)| step.is_merge() && files.len() > 1) {
        return Err(Error::usage(format!("{name} is a concatenation, which MERGE cannot read"))
            .help("give each file its own SORTINnn"));
    }
    let name = match &bound[..] {
        [] if step.is_merge() => "SORTIN01".into(),
        [] => step.inputs.concat(),
        _ => bound.iter().map(|(name, _)| *name).collect::<Vec<_>>().join("+"),
    };
    let main = &step.main;
    let keys = main.order.iter().flat_map(|order| &order.keys).map(|key| key.field.last_position());
    let outfils = step.outfils.iter().flat_map(|outfil| {
        [
            outfil.filter.as_ref().map(Filter::last_position),
            outfil.rebuild.as_ref().map(Rebuild::last_position),
        ]
    });
    let after =
        main.outrec.as_ref().map_or_else(|| outfils.flatten().max(), |outrec| Some(outrec.last_position()));
    let files = bound.into_iter().flat_map(|(_, files)| files).collect();
    open_one(&name, files, main, keys.chain(after).max().unwrap_or(1))
}

/// `reach` is the last byte that is read after any INREC.
fn open_one(name: &str, files: Vec<DataSet>, task: &Task, reach: usize) -> Result<Input> {
    let mut files = files.iter().map(DataSet::as_input).collect::<Result<Vec<_>>>()?;
    if let Some(first) = files.first_mut().filter(|first| first.layout.is_none()) {
        first.lrecl = first.lrecl.or(task.record.length);
    }
    let reach = task.inrec.as_ref().map_or(reach, |inrec| inrec.last_position());
    let line_length = reach.max(task.filter.as_ref().map_or(1, |filter| filter.last_position()));
    let variable = task.record.record_type == Some(RecordType::Variable);
    let input = Input::open(name, &files, Hints { variable, line_length, ..Hints::default() })?;
    if tests_characters(task) {
        input.rules.mark_compared_with_characters();
    }
    Ok(input)
}

fn open_sides(job: &JoinJob, names: &dyn DdNames) -> Result<[Arc<Input>; 2]> {
    let open = |side: Side| {
        let name = &job.sides[side.index()].dd_name;
        open_one(name, names.data_sets(name), &job.subtasks[side.index()], last_position(job, side))
    };
    let mut inputs = [open(Side::F1)?, open(Side::F2)?];
    match inputs.each_ref().map(|input| input.code_page.is_ebcdic()) {
        [true, false] if inputs[1].is_lines() => inputs[1].translate_lines(inputs[0].code_page),
        [false, true] if inputs[0].is_lines() => inputs[0].translate_lines(inputs[1].code_page),
        [first, second] if first != second => {
            let [a, b] = inputs.map(|input| {
                format!(
                    "{} ({}) is in code page {}",
                    input.name,
                    input.file_names().join(", "),
                    input.code_page
                )
            });
            return Err(Error::usage("ASCII records cannot be joined to EBCDIC records")
                .found(format!("{a}, and {b}"))
                .help(
                    "correct ccsid=, or give recfm=LS if the ASCII \
                    file is lines of text, which are translated",
                ));
        }
        _ => {}
    }
    Ok(inputs.map(Arc::new))
}

/// The last byte of a side's records that the job reads.
fn last_position(job: &JoinJob, side: Side) -> usize {
    let statement = &job.sides[side.index()];
    let keys = statement.keys.iter().map(|key| key.position + key.length - 1);
    let fields = job.reformat.iter().flat_map(|reformat| &reformat.items).filter_map(|item| match *item {
        ReformatItem::Field { side: of, position, length, .. } if of == side => Some(position + length - 1),
        _ => None,
    });
    keys.chain(fields).max().unwrap_or(1)
}
