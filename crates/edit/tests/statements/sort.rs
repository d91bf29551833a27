use ironjoin_edit::{Reducer, SortKeys, records_of};

use crate::{bytes, column, context, listed, parse, shown};

#[test]
#[rustfmt::skip]
fn keys_of_every_format_collate() {
    // The records of a case are in strictly ascending order.
    let cases = [
        ("1,1,CH,A)", "a|A|1"), ("1,1,AC,A)", "1|A|a"), ("1,1,CH,D)", "1|A|a"),
        ("1,1,AQ,A)\nALTSEQ CODE=(F140)", "1|a|A"), ("1,1,CH,A),CHALT\nALTSEQ CODE=(F140)", "1|a|A"),
        ("1,1,FI,A)", "<80>|<FF>|<00>|<7F>"), ("1,2,ZD,A)", "1J|0}|00|09"), ("1,2,PD0,A)", "<F0 1D>|<00 2C>"),
        ("1,3,FS,A)", "-10| -2|  1|+10"), ("1,3,UFF,A)", "-1|$2|1.0"), ("1,4,SFF,A)", "(10)|2-|1|1,0"),
        ("1,3,LS,A)", "-10|-02|+01"), ("1,3,TS,A)", "10-|02-|01+"), ("1,2,OL,A)", "J0|}2|01"), ("1,2,OT,A)", "1}|0K|01"),
        ("1,2,ASL,A)", "<2D 32>|<2B 31>"), ("1,2,AST,A)", "<32 2D>|<31 2B>"),
        ("1,4,FL,A)", "<C2 10 00 00>|<C1 10 00 00>|<80 00 00 00>|<42 01 00 00>|<41 20 00 00>"),
        ("1.4,0.6,BI,A)", "<F0 3F>|<00 40>|<01 00>"),
        ("1,6,Y2T,A)", "000000|440101|991231|000101|431231|999999"), ("1,6,Y2W,A)", "123199|010100"),
        ("1,2,Y2C,A),Y2PAST=1996", "96|00|95"), ("1,1,Y2D,A,2,1,CH,A)", "<99>B|<00>A|<00>B"),
    ];
    for (fields, records) in cases {
        let ((source, step), (column, shape)) = (parse(&format!("SORT FIELDS=({fields}")).unwrap(), column(records));
        let keys = SortKeys::compile(&step.main.order.as_ref().unwrap().keys, &context(&source, &step, shape)).unwrap();
        let keys = keys.normalize(&records_of(&column).unwrap()).keys.into_array().unwrap();
        assert!(records_of(&keys).unwrap().iter().is_sorted_by(|a, b| a < b), "{fields}");
    }
}

#[test]
#[rustfmt::skip]
fn equal_keys_are_reduced() {
    let repeats = "A1|B1|B2|B3";
    let cases = [
        ("SUM FIELDS=NONE", repeats, "A1|B1"), ("SUM FIELDS=(2,1,ZD)", "AA|B1|BK|B3", "AA|B2"),
        ("SUM FIELDS=(2,1,ZD)\nOPTION NZDPRINT", "A1|A2", "AC"), ("SUM FIELDS=(2,1,ZD)", "A6|A5|A1", "A6|A6"),
        ("SUM FIELDS=(2,1,PD,3,2,FI)", "A<1F 00 01>x|A<3D FF FD>y", "A<2D FF FE>x"),
        ("SUM FIELDS=(2,2),FORMAT=BI", "A<FF FF>|A<00 01>", "A<FF FF>|A<00 01>"),
        ("SUM FIELDS=(2,1,PD)", "A<1C>|A ", "not a valid number"),
        // 15.5 + 1.5 - 16.5 is 0.5, and twice the greatest power overflows.
        ("SUM FIELDS=(2,4,FL)", "A<41 F8 00 00>|A<41 18 00 00>|A<C2 10 80 00>", "A<40 80 00 00>"),
        ("SUM FIELDS=(2,4,FL)", "A<7F 80 00 00>|A<7F 80 00 00>", "A<7F 80 00 00>|A<7F 80 00 00>"),
        ("DUPKEYS MIN=(2,1,ZD),MAX=(3,1,CH),AVG=(4,1,ZD)", "A5a9|AJB8", "AJB8"),
        ("DUPKEYS ALLDUPS", repeats, "B1|B2|B3"), ("DUPKEYS FIRSTDUP", repeats, "B1"),
        ("DUPKEYS LASTDUP,NODUPS", repeats, "A1|B3"),
    ];
    for (statement, input, expected) in cases {
        let ((source, step), (column, shape)) = (parse(&format!("SORT FIELDS=(1,1,CH,A)\n{statement}")).unwrap(), column(input));
        let (context, task) = (context(&source, &step, shape), &step.main);
        let reducer = Reducer::compile(task.duplicates.as_ref().unwrap(), &context, shape, task.options.printable_sums).unwrap();
        let records = records_of(&column).unwrap();
        let keys: Vec<u8> = records.iter().map(|record| record[0]).collect();
        let found = match reducer.run(&ironjoin_record::Records::Fixed { data: &keys, length: 1 }, &records) {
            Ok(reduced) => match reduced.records {
                Some(made) => listed(&records_of(&made).unwrap(), shape),
                None => reduced.keep.set_indices().map(|row| records.get(row).to_vec()).collect(),
            },
            Err(fault) => {
                assert!(fault.problem.to_string().contains(expected), "{statement}: {}", fault.problem);
                continue;
            }
        };
        assert_eq!(shown(&found), shown(&expected.split('|').map(bytes).collect::<Vec<_>>()), "{statement}");
    }
}
