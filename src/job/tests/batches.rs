//! Everything that remembers earlier records, against a plain reckoning, however batches are cut.

use std::time::Instant;

use ironjoin_syntax::Source;
use rand::{RngExt, SeedableRng};

use crate::dataset::Bindings;
use crate::job::{JobOptions, prepare};
use crate::testing::{Random, pick, random_engine};

const JOB: &str = "
 INREC OVERLAY=(5:SEQNUM,3,ZD)
 SORT FIELDS=(1,2,CH,A)
 SUM FIELDS=(3,2,ZD),XSUM
 OUTREC IFTHEN=(WHEN=GROUP,KEYBEGIN=(1,1),PUSH=(8:SEQ=3))
 OUTFIL FNAMES=(A,B),STARTREC=3,SPLITBY=2
 OUTFIL FNAMES=C,SAVE,ACCEPT=1
 OUTFIL FNAMES=D,INCLUDE=(1,1,CH,EQ,C'0'),ENDREC=1,REMOVECC,
   NODETAIL,TRAILER1=(COUNT=(M11,LENGTH=10))
";

/// SORTOUT, SORTXSUM, A, B, C and D.
fn expected(input: &[(u32, u32)]) -> [String; 6] {
    let mut sorted: Vec<_> = input.iter().copied().zip(1..).collect();
    sorted.sort_by_key(|&((key, _), _)| key);
    let (mut kept, mut outputs) = (Vec::<((u32, u32), u32)>::new(), <[String; 6]>::default());
    for ((key, value), number) in sorted {
        match kept.last_mut() {
            Some(((last, total), _)) if *last == key && *total + value < 100 => {
                *total += value;
                outputs[1] += &format!("{key:02}{value:02}{number:03}");
            }
            _ => kept.push(((key, value), number)),
        }
    }
    let is_counted = kept.first().is_some_and(|((key, _), _)| *key < 10);
    for (index, ((key, total), number)) in kept.iter().enumerate() {
        let in_group = kept[..=index].iter().filter(|((other, _), _)| other / 10 == key / 10).count();
        let record = format!("{key:02}{total:02}{number:03}{in_group:03}");
        outputs[0] += &record;
        match index {
            2.. => outputs[2 + (index - 2) / 2 % 2] += &record,
            _ if index == usize::from(is_counted) => outputs[4] += &record,
            _ => {}
        }
    }
    outputs[5] = format!("{:010}", u8::from(is_counted));
    outputs
}

#[test]
fn results_do_not_depend_on_batches_or_threads() {
    let (folder, names) = (tempfile::tempdir().unwrap(), ["SORTOUT", "SORTXSUM", "A", "B", "C", "D"]);
    let path = |name: &str| folder.path().join(name).display().to_string();
    for seed in 0..40 {
        let random = &mut Random::seed_from_u64(seed);
        let (count, keys) = (pick(random, &[0, 1, 9, 200]), pick(random, &[1, 5, 100]));
        let input: Vec<(u32, u32)> =
            (0..count).map(|_| (random.random_range(0..keys), random.random_range(0..40))).collect();
        std::fs::write(
            path("in"),
            input.iter().map(|(key, value)| format!("{key:02}{value:02}")).collect::<String>(),
        )
        .unwrap();
        let mut bound = names.map(|name| format!("{name}={}", path(name))).to_vec();
        bound.push(format!("SORTIN={},lrecl=4,ccsid=ascii", path("in")));
        let job = prepare(Source::new("job", JOB), &Bindings::parse(&bound).unwrap(), JobOptions::default())
            .unwrap();
        job.run(&random_engine(random), Instant::now()).unwrap();
        assert_eq!(
            names.map(|name| std::fs::read_to_string(path(name)).unwrap()),
            expected(&input),
            "seed {seed}"
        );
    }
}
