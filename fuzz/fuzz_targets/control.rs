//! Parses a sort step, and runs each statement on fixed and on variable records.
#![no_main]

use arrow_array::ArrayRef;
use ironjoin_edit::condition::{Context, Selector};
use ironjoin_edit::{
    KeyState, LimitState, Outfil, OutfilState, RebuildState, Rebuilder, Reducer, Reformatter, Shape,
    SortKeys, VariableRecords, records_of,
};
use ironjoin_fuzz::{Parts, shown};
use ironjoin_record::{CodePage, Records};
use ironjoin_syntax::Source;
use ironjoin_syntax::control::{Dialect, JoinJob, Sources, Step, Task, parse_step};

const PAGE: CodePage = CodePage::EBCDIC_037;
const LENGTH: usize = 100;

fn records(shape: Shape, data: &[u8]) -> ArrayRef {
    let text = |text: &str| PAGE.encode(text).unwrap();
    let patterns = [
        text("20240229"),
        text("9"),
        text("AB, -1.5 "),
        vec![0x99, 0x9D],
        vec![0xFF],
        vec![0],
        data.to_vec(),
    ];
    let mut made = VariableRecords::with_capacity(0, 0);
    for (index, pattern) in patterns.iter().enumerate() {
        let length = if shape.variable { LENGTH - 15 * index } else { LENGTH };
        let mut record = vec![0; shape.data_start()];
        record.extend(pattern.iter().cycle().take(length - shape.data_start()));
        made.push(&record, shape.variable);
    }
    made.fitted(shape, PAGE.blank()).unwrap()
}

fn assert_shape(column: &ArrayRef, shape: Shape) {
    for record in records_of(column).unwrap().iter() {
        match shape.variable {
            true => assert_eq!(usize::from(u16::from_be_bytes([record[0], record[1]])), record.len()),
            false => assert_eq!(record.len(), shape.length),
        }
    }
}

fn bytes_in(column: &ArrayRef) -> usize {
    records_of(column).unwrap().iter().map(<[u8]>::len).sum()
}

fn context<'a>(source: &'a Source, task: &'a Task, shape: Shape) -> Context<'a> {
    Context {
        source,
        code_page: PAGE,
        ebcdic_order: false,
        altseq: task.altseq.as_deref(),
        chalt: task.options.chalt,
        record_length: shape.length,
        short_fields: task.options.short_fields,
        signed_zero: task.options.signed_zero,
        century_start: task.options.century_start,
    }
}

fn run_task(task: &Task, column: &ArrayRef, shape: Shape) {
    let records = records_of(column).unwrap();
    if let Some(filter) = &task.filter
        && let Some(selector) = shown(Selector::compile(filter, &context(&filter.source, task, shape)))
    {
        selector.select(&records);
    }
    for rebuild in task.inrec.iter().chain(&task.outrec) {
        if let Some(rebuilder) =
            shown(Rebuilder::compile(rebuild, &context(&rebuild.source, task, shape), shape))
            && let Ok(rebuilt) = rebuilder.run(&records, &mut RebuildState::default())
        {
            assert_shape(&rebuilt.records, rebuilder.shape());
            assert!(bytes_in(&rebuilt.records) <= rebuilder.growth().of(&records));
        }
    }
    if let Some(order) = &task.order
        && let Ok(keys) = SortKeys::compile(&order.keys, &context(&order.source, task, shape))
        && keys.record_length() <= shape.length
    {
        keys.normalize(&records);
    }
    if let Some(duplicates) = &task.duplicates
        && let Ok(reducer) = Reducer::compile(
            duplicates,
            &context(&duplicates.source, task, shape),
            shape,
            task.options.printable_sums,
        )
    {
        let equal_keys = vec![0; records.len()];
        let whole = reducer.run(&Records::Fixed { data: &equal_keys, length: 1 }, &records);
        let mut state = KeyState::default();
        let part = |row| reducer.run_part(&records.slice(row, 1), records.len(), &mut state);
        let in_parts: Result<Vec<bool>, _> =
            (0..records.len()).map(part).map(|part| part.map(|part| part.keep.value(0))).collect();
        assert_eq!(in_parts.ok(), whole.ok().map(|whole| whole.keep.iter().collect()));
    }
}

fn run_join(join: &JoinJob, dialect: Dialect, column: &ArrayRef, shape: Shape) {
    join.subtasks.iter().for_each(|task| run_task(task, column, shape));
    if let Ok(reformatter) = Reformatter::compile(join, [shape; 2], PAGE, dialect)
        && let (Ok(first), Ok(second)) = (reformatter.carry(0, column), reformatter.carry(1, column))
        && let Ok(joined) = reformatter.build([&first, &second])
    {
        assert_shape(&joined, reformatter.shape());
    }
}

fn run_outfils(step: &Step, column: &ArrayRef, shape: Shape) {
    let records = records_of(column).unwrap();
    for outfil in &step.outfils {
        if let Some(outfil) =
            shown(Outfil::compile(outfil, &context(&outfil.source, &step.main, shape), shape))
            && let Ok(selected) = outfil.select(&records, 0)
        {
            let taken = outfil.limit(&records, &selected, &mut LimitState::default()).count_set_bits();
            if let Ok(written) = outfil.write(&column.slice(0, taken), true, &mut OutfilState::default()) {
                assert_shape(&written, outfil.shape());
                // The end of a report counts as one more record.
                let growth = outfil.growth();
                assert!(bytes_in(&written) <= growth.of(&records.slice(0, taken)) + growth.most_per_row());
            }
        }
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let parts = Parts::new(data);
    let dialect = if data.len() % 4 == 0 { Dialect::Mfx } else { Dialect::Dfsort };
    let sources = Sources { environment: &parts, parm: parts.other(2), ..Sources::new(&parts.main, dialect) };
    let Some(step) = shown(parse_step(sources)) else { return };
    for shape in [Shape::fixed(LENGTH), Shape::variable(LENGTH)] {
        let column = records(shape, data);
        step.join.iter().for_each(|join| run_join(join, dialect, &column, shape));
        run_task(&step.main, &column, shape);
        run_outfils(&step, &column, shape);
    }
});
