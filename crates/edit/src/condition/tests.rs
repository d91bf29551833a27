use std::cmp::Ordering;

use ironjoin_syntax::control::{Dialect, Sources, parse_step};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

fn compile(statement: &str, adjust: impl FnOnce(&mut Context)) -> Result<Selector, Diagnostics> {
    let source =
        Source::new("job", format!(" OPTION COPY\n ALTSEQ CODE=(81C1)\n {statement} {}.", ".".repeat(80)));
    let job = parse_step(Sources::new(&source, Dialect::Dfsort))?;
    let mut context = Context {
        source: &source,
        code_page: CodePage::EBCDIC_037,
        ebcdic_order: false,
        altseq: job.main.altseq.as_deref(),
        chalt: false,
        record_length: 600,
        short_fields: ShortFields::Stop,
        signed_zero: true,
        century_start: 1950,
    };
    adjust(&mut context);
    Selector::compile(job.main.filter.as_ref().unwrap(), &context)
}

fn select(selector: &Selector, records: &[Vec<u8>]) -> (Vec<bool>, Option<ShortRecord>) {
    let mut offsets = vec![0];
    for record in records {
        offsets.push(offsets.last().unwrap() + record.len() as i64);
    }
    let selection = selector.select(&Records::Variable { data: &records.concat(), offsets: &offsets });
    (selection.keep.iter().collect(), selection.short)
}

fn holds(condition: &str, record: &[u8], adjust: impl FnOnce(&mut Context)) -> bool {
    let selector = compile(&format!("INCLUDE COND=({condition})"), adjust).unwrap();
    let selection = selector.select(&Records::Fixed { data: record, length: record.len() });
    assert_eq!(selection.short, None, "{condition}");
    selection.keep.value(0)
}

fn ebcdic(text: &str) -> Vec<u8> {
    CodePage::EBCDIC_037.encode(text).unwrap()
}

#[test]
fn text_gives_the_same_answers_in_ebcdic_and_in_ascii_with_ebcdic_order() {
    let cases = [
        ("1,2,CH,EQ,C'ABC'", "AB", true),
        ("1,3,CH,EQ,C'A'", "A  ", true),
        ("1,3,BI,EQ,C'A'", "A  ", true),
        ("1,10,CH,LT,C'ABCDEFGHI1'", "ABCDEFGHIZ", true),
        ("1,1,CH,LT,C'A'", "z", true),
        ("1,1,AC,LT,C'A'", "z", false),
        ("1,1,AC,EQ,X'41'", "A", true),
        ("1,2,AQ,EQ,C'Aa'", "aA", true),
        ("1,1,AQ,EQ,2,2,AQ", "aA ", true),
        ("1,1,CH,EQ,C'A'", "a", false),
        ("1,1,CH,EQ,2,2,BI", "AA ", true),
        ("1,1,BI,EQ,2,2,CH", "AA ", false),
        ("1,2,CH,EQ,L(C'A',C'B')", "B ", true),
        ("1,2,CH,NE,L(C'A',C'B')", "B ", false),
        ("1,6,SS,EQ,C'OK'", "BROKEN", true),
        ("1,3,SS,EQ,C'J69,L92'", "9,L", true),
        ("1,3,SS,NE,C'J69,L92'", "L9 ", true),
        ("1,2,ZD,EQ,123", "23", true),
        ("1,3,ZD,EQ,-121", "12J", true),
        ("1,3,ZD,EQ,0", "   ", true),
        ("1,20,ZD,GT,99999999999999999998", "9999999999999999999I", true),
        ("1,3,OL,EQ,4,3,OT", "J2312L", true),
        ("1,6,FS,EQ,-12", "9 x-12", true),
        ("1,6,FS,EQ,12", "-  +12", true),
        ("1,3,FS,EQ,0", "12 ", true),
        ("1,6,UFF,EQ,15", "$-1.5 ", true),
        ("1,6,SFF,EQ,-15", "(1.5) ", true),
        ("1,3,LS,EQ,4,4,TS", "-12012-", true),
        ("1,3,LS,EQ,912", " 12", true),
        ("1,3,FS,EQ,NUM", "12C", false),
        ("1,3,ZD,EQ,NUM", "12C", true),
        ("1,3,ZD,NE,NUM", "1 3", true),
        ("1,3,BI,EQ,UC", "AIZ", true),
        ("1,3,BI,EQ,UC", "A}Z", false),
        ("1,3,BI,EQ,LN", "a9z", true),
        ("1,3,BI,NE,MC", "a9Z", true),
        ("1,1,CH,EQ,C'A',OR,1,1,CH,EQ,C'B',AND,2,1,CH,EQ,C'Y'", "AN", true),
        ("(1,1,CH,EQ,C'A',|,1,1,CH,EQ,C'B'),&,2,1,CH,EQ,C'Y'", "AN", false),
        ("NONE", "A", false),
    ];
    for (condition, record, expected) in cases {
        assert_eq!(holds(condition, &ebcdic(record), |_| {}), expected, "{condition} on {record}");
        let ascii =
            |context: &mut Context| (context.code_page, context.ebcdic_order) = (CodePage::ASCII, true);
        assert_eq!(holds(condition, record.as_bytes(), ascii), expected, "{condition} on ASCII {record}");
    }
}

#[test]
fn binary_and_packed_fields() {
    let cases: &[(&str, &[u8], bool)] = &[
        ("1,2,CH,EQ,X'C1'", &[0xC1, 0x00], true),
        ("1,2,BI,EQ,258", &[1, 2], true),
        ("1,1,BI,EQ,258", &[2], true),
        ("1,9,BI,GT,18446744073709551615", &[1, 0, 0, 0, 0, 0, 0, 0, 0], true),
        ("1,2,FI,LT,-1", &[0xFF, 0xFE], true),
        ("1,1,FI,EQ,2,2,FI", &[0xFE, 0xFF, 0xFE], true),
        ("1,2,PD,EQ,-123", &[0x12, 0x3B], true),
        ("1,2,PD,EQ,123", &[0x12, 0x3A], true),
        ("1,2,PD,GT,199", &[0x1A, 0x0C], true),
        ("1,1,PD,LT,0", &[0x0D], true),
        ("1,2,PD,EQ,3,3,ZD", &[0x00, 0x7D, 0xF0, 0xF0, 0xD7], true),
        ("1,2,PD,EQ,NUM", &[0x12, 0x3A], false),
        ("1,2,PD,EQ,NUM", &[0x12, 0x3D], true),
        ("1,2,PD0,EQ,X'0120'", &[0x91, 0x2D], true),
        ("1,3,ASL,EQ,4,3,AST", b"-1212-", true),
        ("1,4,ASF,LT,5,2,AUF", b"1.5--1", true),
        ("1,2,BI,ALL,X'1234'", &[0xF3, 0x34], true),
        ("1,2,BI,ALL,X'1234'", &[0x12, 0x38], false),
        ("1,2,BI,SOME,X'1234'", &[0x12, 0x00], true),
        ("1,2,BI,NOTSOME,X'1234'", &[0x12, 0x34], true),
        ("1,2,BI,BZ,B'01001100'", &[0x81, 0xFF], true),
        ("1,1,BI,EQ,B'1.0.....'", &[0xDF], true),
        ("1,1,BI,NE,B'1.0.....'", &[0xA0], true),
        ("1,2,BI,EQ,B'1.......'", &[0x80, 0x01], false),
    ];
    for (condition, record, expected) in cases {
        assert_eq!(holds(condition, record, |_| {}), *expected, "{condition} on {record:02X?}");
    }
}

#[test]
fn options_change_comparisons() {
    assert!(holds("1,1,PD,EQ,0", &[0x0D], |context| context.signed_zero = false));
    assert!(holds("1,1,CH,EQ,C'A'", &ebcdic("a"), |context| context.chalt = true));
    assert!(holds("1,1,CH,LT,C'A'", b"1", |context| context.code_page = CodePage::ASCII));
    assert!(holds("1,2,ZD,EQ,-11", b"1q", |context| context.code_page = CodePage::ASCII));
}

#[test]
fn the_four_rules_for_short_records() {
    let records = ["B C", "A", "B"].map(ebcdic);
    let kept = |verb: &str, rule| {
        let statement = format!("{verb} COND=(1,1,CH,EQ,C'A',OR,3,1,BI,EQ,0)");
        select(&compile(&statement, |context| context.short_fields = rule).unwrap(), &records)
    };
    assert_eq!(kept("INCLUDE", ShortFields::Stop).1, Some(ShortRecord { row: 1, length: 1, needed: 3 }));
    assert_eq!(kept("INCLUDE", ShortFields::WholeFalse), (vec![false, false, false], None));
    assert_eq!(kept("OMIT", ShortFields::WholeFalse), (vec![true, true, true], None));
    assert_eq!(kept("INCLUDE", ShortFields::PadZero), (vec![false, true, true], None));
    assert_eq!(kept("INCLUDE", ShortFields::ComparisonFalse), (vec![false, true, false], None));
}

#[test]
fn every_field_and_constant_that_does_not_suit_the_data_is_reported() {
    let errors = compile("OMIT COND=(600,2,CH,EQ,C'A',OR,1,1,CH,EQ,C'Ω')", |_| {}).unwrap_err();
    let messages: Vec<_> = errors.iter().map(|error| error.message()).collect();
    assert!(messages[0].contains("ends at byte 601") && messages[1].contains('Ω'), "{errors}");
}

/// A field for the naive evaluator: position, length and format.
type Plain = (usize, usize, &'static str);

#[derive(Clone, Debug)]
enum Right {
    Field(Plain),
    Number(i64),
    Hex(Vec<u8>),
}

/// Bytes that make equal fields, zeros of both signs and bad digits likely.
fn byte() -> impl Strategy<Value = u8> {
    prop_oneof![12 => Just(0), 6 => prop::sample::select(&[0x40, 0xF0, 0xD0, 0x0D, 0x1C, 0xF1, 0xFF][..]), 1 => any::<u8>()]
}

fn comparison() -> impl Strategy<Value = (Plain, &'static str, Right)> {
    let field = |formats: &'static [&'static str]| {
        (1..12_usize, prop_oneof![1..4_usize, 1..16_usize], prop::sample::select(formats))
    };
    let number = || prop_oneof![-2..3_i64, any::<i64>()].prop_map(Right::Number);
    let hex = prop::collection::vec(byte(), 1..10).prop_map(Right::Hex);
    let sides = prop_oneof![
        (field(&["CH", "BI"]), prop_oneof![field(&["CH", "BI"]).prop_map(Right::Field), hex]),
        (field(&["PD", "ZD"]), prop_oneof![field(&["PD", "ZD"]).prop_map(Right::Field), number()]),
        (field(&["FI"]), prop_oneof![field(&["FI"]).prop_map(Right::Field), number()]),
    ];
    let operator = prop::sample::select(&["EQ", "NE", "GT", "GE", "LT", "LE"][..]);
    (sides, operator).prop_map(|((left, right), operator)| (left, operator, right))
}

/// Doubled, so that minus zero can be -1. Decimal digits count in base 16, which keeps bad ones in order.
fn naive_number(bytes: &[u8], format: &str, signed_zero: bool) -> i128 {
    let hex: String = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
    let (digits, sign): (String, _) = match format {
        "FI" => {
            return 2 * bytes[1..].iter().fold(bytes[0] as i8 as i128, |sum, &byte| sum * 256 + byte as i128);
        }
        "PD" => (hex[..hex.len() - 1].into(), hex.chars().last()),
        _ => (hex.chars().skip(1).step_by(2).collect(), hex.chars().nth(hex.len() - 2)),
    };
    let size = 2 * i128::from_str_radix(&digits, 16).unwrap();
    if "13579BD".contains(sign.unwrap()) { -size - i128::from(signed_zero) } else { size }
}

fn naive_order(record: &[u8], left: Plain, right: &Right, signed_zero: bool) -> Ordering {
    let bytes = |(position, length, _): Plain| &record[position - 1..position - 1 + length];
    let number = |field: Plain| naive_number(bytes(field), field.2, signed_zero);
    let padded = |bytes: &[u8], length, pad| [bytes, &[pad; 20]].concat()[..length].to_vec();
    let text = |field: Plain, length| padded(bytes(field), length, if field.2 == "CH" { 0x40 } else { 0 });
    match (left.2, right) {
        (_, Right::Hex(hex)) => bytes(left).cmp(&padded(hex, left.1, 0)),
        ("CH" | "BI", &Right::Field(right)) => {
            text(left, left.1.max(right.1)).cmp(&text(right, left.1.max(right.1)))
        }
        (_, &Right::Field(right)) => number(left).cmp(&number(right)),
        ("FI", &Right::Number(value)) => {
            number(left).cmp(&naive_number(&i128::from(value).to_be_bytes()[16 - left.1..], "FI", false))
        }
        (format, &Right::Number(value)) => {
            let room = if format == "PD" { 2 * left.1 - 1 } else { left.1 };
            let size =
                2 * i128::from_str_radix(&format!("{:040}", value.unsigned_abs())[40 - room..], 16).unwrap();
            number(left).cmp(&if value < 0 { -size - i128::from(signed_zero) } else { size })
        }
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(6), failure_persistence: None, cases: 400, ..Config::default() })]

    #[test]
    fn agrees_with_a_naive_evaluator(
        groups in prop::collection::vec(prop::collection::vec(comparison(), 1..3), 1..3),
        records in prop::collection::vec(prop::collection::vec(byte(), 0..32), 0..70),
        rule in prop::sample::select(&[ShortFields::WholeFalse, ShortFields::PadZero, ShortFields::ComparisonFalse][..]),
        signed_zero: bool,
        omit: bool,
    ) {
        let write = |((p, m, f), operator, right): &(Plain, &str, Right)| match right {
            Right::Field((q, n, g)) => format!("{p},{m},{f},{operator},{q},{n},{g}"),
            Right::Number(value) => format!("{p},{m},{f},{operator},{value}"),
            Right::Hex(hex) => {
                format!("{p},{m},{f},{operator},X'{}'", hex.iter().map(|byte| format!("{byte:02X}")).collect::<String>())
            }
        };
        let text: Vec<_> = groups.iter().map(|all| all.iter().map(write).collect::<Vec<_>>().join(",AND,")).collect();
        let statement = format!("{} COND=({})", if omit { "OMIT" } else { "INCLUDE" }, text.join(",OR,"));
        let selector = compile(&statement, |context| (context.short_fields, context.signed_zero) = (rule, signed_zero));

        let expected = records.iter().map(|record| {
            let fits = |(left, _, right): &(Plain, &str, Right)| {
                left.0 + left.1 - 1 <= record.len() && !matches!(right, Right::Field((q, n, _)) if q + n - 1 > record.len())
            };
            let is_true = |test: &(Plain, &str, Right)| {
                let operators = match naive_order(&[record, &[0; 32][..]].concat(), test.0, &test.2, signed_zero) {
                    Ordering::Less => ["LT", "LE", "NE"],
                    Ordering::Equal => ["EQ", "LE", "GE"],
                    Ordering::Greater => ["GT", "GE", "NE"],
                };
                operators.contains(&test.1) && (rule == ShortFields::PadZero || fits(test))
            };
            let is_allowed = rule != ShortFields::WholeFalse || groups.iter().flatten().all(fits);
            (is_allowed && groups.iter().any(|all| all.iter().all(is_true))) != omit
        });
        prop_assert_eq!(select(&selector.unwrap(), &records), (expected.collect(), None), "{}", statement);
    }
}

type Spelling = fn(i8) -> String;

/// Each field, and how a small number is written as a constant for it.
const LISTED: [(&str, Spelling); 11] = [
    ("1,1,CH", |n| format!("C'{}'", char::from(b'A' + n.unsigned_abs()))),
    ("1,9,CH", |n| format!("C'{}'", "A".repeat(usize::from(n.unsigned_abs()) + 5))),
    ("2,2,AQ", |n| format!("C'{}'", ["a", "A", "aA", "B"][usize::from(n.unsigned_abs() % 4)])),
    ("1,1,BI", |n| if n < 0 { format!("X'{:02X}'", -n) } else { n.to_string() }),
    ("2,1,FI", |n| n.to_string()),
    ("1,9,FI", |n| n.to_string()),
    ("1,1,PD", |n| if n == -5 { "-0".into() } else { n.to_string() }),
    ("9,1,ZD", |n| if n == -5 { "-0".into() } else { n.to_string() }),
    ("1,9,PD", |n| if n == -5 { "-0".into() } else { n.to_string() }),
    ("8,2,SFF", |n| n.to_string()),
    ("8,2,Y2C", |n| format!("Y'{:02}'", n.unsigned_abs())),
];

proptest! {
    #![proptest_config(Config { cases: 300, rng_seed: RngSeed::Fixed(14), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_long_list_gives_what_its_tests_give_one_by_one(
        fields in [0..LISTED.len(), 0..LISTED.len()],
        constants in prop::collection::vec((0..2_usize, -5..5_i8), 12..24),
        negated: bool,
        signed_zero: bool,
        short_fields in prop::sample::select(&[ShortFields::PadZero, ShortFields::ComparisonFalse]),
    ) {
        let bytes = [0x00, 0x01, 0x0C, 0x0D, 0x1F, 0x2D, 0x40, 0x60, 0x81, 0xC1, 0xC2, 0xD0, 0xD1, 0xF0, 0xF3, 0xFF];
        let pairs = bytes.iter().flat_map(|&most| bytes.map(|last| [&[most; 8][..], &[last]].concat()));
        let records: Vec<Vec<u8>> = pairs.chain([vec![0xC1], vec![0; 8]]).collect();
        let kept = |condition: &str| {
            let selector = compile(&format!("INCLUDE COND=({condition})"), |context| {
                context.signed_zero = signed_zero;
                context.short_fields = short_fields;
            });
            select(&selector.unwrap(), &records).0
        };
        let (comparison, connector) = if negated { ("NE", ",AND,") } else { ("EQ", ",OR,") };
        let test = |&(which, number): &(usize, i8)| {
            let (field, constant) = LISTED[fields[which]];
            format!("{field},{comparison},{}", constant(number))
        };
        let tests: Vec<String> = constants.iter().map(test).collect();
        let each: Vec<Vec<bool>> = tests.iter().map(|test| kept(test)).collect();
        let expected = (0..records.len()).map(|row| each.iter().any(|kept| kept[row] != negated) != negated);
        prop_assert_eq!(kept(&tests.join(connector)), expected.collect::<Vec<_>>());
    }
}

#[test]
fn a_long_list_is_one_pass_even_across_parentheses() {
    let list = "1,1,CH,EQ,L(C'A',C'B',C'C'),OR,(1,1,CH,EQ,C'D',OR,1,1,CH,EQ,C'E'),OR,1,1,CH,EQ,C'F'";
    let selector = compile(&format!("INCLUDE COND=({list})"), |_| {}).unwrap();
    assert!(matches!(&selector.root, Node::Or(parts) if matches!(parts[..], [Node::Among { .. }])));
}
