//! Steps that make far more than they are given, however their batches are cut.

use std::time::Instant;

use ironjoin_syntax::Source;
use rand::SeedableRng;

use crate::dataset::Bindings;
use crate::job::{JobOptions, prepare};
use crate::testing::{Random, pick, random_engine};

const JOB: &str = "
 INREC OVERLAY=(200:SEQNUM,2,ZD)
 SORT FIELDS=(1,2,CH,D)
 OUTREC BUILD=(1,2,200,2,400:X)
 OUTFIL FNAMES=A,REPEAT=37,BUILD=(1,4)
 OUTFIL FNAMES=(B,C),REPEAT=3,SPLIT,BUILD=(1,2,SEQNUM,3,ZD)
 OUTFIL FNAMES=D,BUILD=(1,2,2/,3,2)
 OUTFIL FNAMES=E,REPEAT=5,REMOVECC,BUILD=(1,3),
   TRAILER1=(COUNT=(M11,LENGTH=3))
";

fn expected(count: usize) -> [String; 5] {
    let mut outputs = <[String; 5]>::default();
    for (place, key) in (0..count).rev().enumerate() {
        let record = format!("{key:02}{:02}", key + 1);
        outputs[0] += &record.repeat(37);
        for copy in 3 * place..3 * place + 3 {
            outputs[1 + copy % 2] += &format!("{key:02}{:03}", copy + 1);
        }
        outputs[3] += &format!("{}  {}", &record[..2], &record[2..]);
        outputs[4] += &record[..3].repeat(5);
    }
    outputs[4] += &format!("{:03}", 5 * count);
    outputs
}

#[test]
fn copies_and_lines_do_not_depend_on_batches_or_threads() {
    let folder = tempfile::tempdir().unwrap();
    let names = ["A", "B", "C", "D", "E"];
    let path = |name: &str| folder.path().join(name).display().to_string();
    for seed in 0..30 {
        let random = &mut Random::seed_from_u64(seed);
        let count = pick(random, &[0, 1, 7, 25]);
        std::fs::write(path("in"), (0..count).map(|key| format!("{key:02}")).collect::<String>()).unwrap();
        let mut bound = names.map(|name| format!("{name}={}", path(name))).to_vec();
        bound.push(format!("SORTIN={},lrecl=2,ccsid=ascii", path("in")));
        let job = prepare(Source::new("job", JOB), &Bindings::parse(&bound).unwrap(), JobOptions::default());
        job.unwrap().run(&random_engine(random), Instant::now()).unwrap();
        let written = names.map(|name| std::fs::read_to_string(path(name)).unwrap());
        assert_eq!(written, expected(count), "seed {seed}");
    }
}
