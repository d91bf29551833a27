//! Statements run on a few records, against results worked out by hand from the vendors' rules.
//!
//! Records are written as text, apart by `|`, and `<12 3C>` stands for those bytes.
#![cfg(test)]

mod damage;
mod numbers;
mod outfil;
mod rebuild;
mod sort;

use ironjoin_edit::condition::Context;
use ironjoin_edit::{LimitState, Outfil, OutfilState, Shape, VariableRecords, records_of};
use ironjoin_record::{CodePage, Records};
use ironjoin_syntax::Source;
use ironjoin_syntax::control::{Date, Dialect, RunDate, Sources, Step, parse_step};

const PAGE: CodePage = CodePage::EBCDIC_037;

fn bytes(text: &str) -> Vec<u8> {
    let part = |(index, part): (usize, &str)| match index % 2 {
        0 => PAGE.encode(part).unwrap(),
        _ => part.split(' ').map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect(),
    };
    text.split(['<', '>']).enumerate().flat_map(part).collect()
}

/// The run is on Thursday 29 February 2024 at 13:05:09, so two-digit years are 1944 to 2043.
fn parse(statements: &str) -> Result<(Source, Step), String> {
    // A long remark keeps a line from being read as a card.
    let lines: Vec<String> = statements.lines().map(|line| format!(" {line} {}", ".".repeat(80))).collect();
    let source = Source::new("job", lines.join("\n"));
    let run_date = RunDate { date: Date { year: 2024, month: 2, day: 29 }, microseconds: 47_109_000_042 };
    let step = parse_step(Sources { run_date, ..Sources::new(&source, Dialect::Dfsort) })
        .map_err(|errors| errors.to_string())?;
    Ok((source, step))
}

fn context<'a>(source: &'a Source, step: &'a Step, shape: Shape) -> Context<'a> {
    let options = step.main.options;
    Context {
        source,
        code_page: PAGE,
        ebcdic_order: false,
        altseq: step.main.altseq.as_deref(),
        chalt: options.chalt,
        record_length: shape.length,
        short_fields: options.short_fields,
        signed_zero: options.signed_zero,
        century_start: options.century_start,
    }
}

/// Text that starts with `V:` gives variable records of up to 40 bytes.
fn column(text: &str) -> (arrow_array::ArrayRef, Shape) {
    let (variable, text) = text.strip_prefix("V:").map_or((false, text), |text| (true, text));
    let records: Vec<Vec<u8>> = text.split('|').map(bytes).collect();
    let shape = if variable {
        Shape::variable(40)
    } else {
        Shape::fixed(records.iter().map(Vec::len).max().unwrap())
    };
    let mut made = VariableRecords::with_capacity(0, 0);
    records.iter().for_each(|record| made.push(&[&[0; 4][..shape.data_start()], record].concat(), variable));
    (made.fitted(shape, 0x40).unwrap(), shape)
}

/// In the form that [`column`] reads, with every byte in hexadecimal that is not printable ASCII.
fn shown(records: &[Vec<u8>]) -> String {
    let byte = |&byte: &u8| {
        Some(PAGE.decode(&[byte]))
            .filter(|text| text.bytes().all(|byte| (32..127).contains(&byte)))
            .unwrap_or(format!("<{byte:02X}>"))
    };
    records.iter().map(|record| record.iter().map(byte).collect::<String>()).collect::<Vec<_>>().join("|")
}

fn listed(records: &Records, shape: Shape) -> Vec<Vec<u8>> {
    for record in records.iter().filter(|_| shape.variable) {
        assert_eq!(record[..4], [0, record.len() as u8, 0, 0]);
    }
    records.iter().map(|record| record[shape.data_start()..].to_vec()).collect()
}

/// One record at a time, so that everything that is remembered crosses the end of a batch.
fn outfil(operands: &str, input: &str) -> Result<(Vec<Vec<u8>>, bool), String> {
    let (source, step) = parse(&format!("OPTION COPY\nALTSEQ CODE=(C1E9)\nOUTFIL {operands}"))?;
    let (column, shape) = column(input);
    let outfil = Outfil::compile(&step.outfils[0], &context(&source, &step, shape), shape)
        .map_err(|errors| errors.to_string())?;
    let (mut limit, mut state, mut made) = (LimitState::default(), OutfilState::default(), Vec::new());
    for row in 0..=column.len() {
        let batch = column.slice(row, usize::from(row < column.len()));
        let records = records_of(&batch).unwrap();
        let selected = outfil.select(&records, row as u64).map_err(|fault| fault.problem.to_string())?;
        let taken = batch.slice(0, outfil.limit(&records, &selected, &mut limit).count_set_bits());
        let written = outfil
            .write(&taken, row == column.len(), &mut state)
            .map_err(|fault| fault.problem.to_string())?;
        made.extend(listed(&records_of(&written).unwrap(), outfil.shape()));
    }
    Ok((made, outfil.shape().variable))
}

/// Each case is OUTFIL's operands, the input, and the output or `!` and words of the error.
#[track_caller]
fn check(cases: &[(&str, &str, &str)]) {
    let wrong = cases.iter().filter_map(|&(operands, input, expected)| {
        let found = outfil(operands, input);
        let is_right = match (&found, expected.strip_prefix('!')) {
            (Err(error), Some(words)) => error.contains(words),
            (Ok((records, variable)), None) => {
                let (wanted, shape) = column(expected);
                (records, *variable) == (&listed(&records_of(&wanted).unwrap(), shape), shape.variable)
            }
            _ => false,
        };
        (!is_right).then(|| {
            format!(
                "{operands}\n  expected {expected:?}\n  found {:?}",
                found.map(|(records, _)| shown(&records))
            )
        })
    });
    let wrong: Vec<String> = wrong.collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
