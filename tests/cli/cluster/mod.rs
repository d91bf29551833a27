//! A cluster of real processes must give what one machine gives: the same bytes, counts and status.

mod processes;

use std::io::Read;

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use self::processes::{Cluster, Process, wait_until};
use crate::dds::source;
use crate::folder::{Folder, assert_has, ebcdic, variable};
use crate::typed::read_parquet;

const SIDES: &str = "-d SORTJNF1=a,layout=a.cpy -d SORTJNF2=b,layout=b.cpy";
const TABLES: &str = "-d a=a,layout=a.cpy -d b=b,layout=b.cpy";
const FULL_OUTER: [&str; 4] = [
    "JOINKEYS FILE=F1,FIELDS=(1,3,ZD,A)",
    "JOINKEYS FILE=F2,FIELDS=(1,2,PD,A)",
    "JOIN UNPAIRED,F1,F2",
    "REFORMAT FIELDS=(F1:1,10,F2:1,9,?)",
];

/// Three files whose keys repeat and partly differ. Each record has its own number, so any change of order shows.
fn data() -> Folder {
    let (folder, mut random) = (Folder::new(), Random::seed_from_u64(10));
    let mut file = |name, records, record: &dyn Fn(u32, u32) -> String| {
        let bytes = (0..records).flat_map(|number| ebcdic(&record(random.random_range(0..600), number)));
        folder.write(name, bytes.collect::<Vec<u8>>());
    };
    file("a", 1500, &|key, number| format!("{key:03}{number:05}{:02}", key % 7));
    file("b", 2000, &|key, number| {
        format!("<{:02} {}C>{number:05}T{}", (key + 200) / 10, key % 10, number % 5)
    });
    file("c", 12, &|key, number| format!("T{}{number:03}", key % 4));
    folder.cards("a.cpy", &["01 A.", "05 K PIC 9(3).", "05 N PIC 9(5).", "05 G PIC 9(2)."]);
    folder.cards("b.cpy", &["01 B.", "05 K PIC S9(3) COMP-3.", "05 M PIC 9(5).", "05 T PIC X(2)."]);
    folder.write("A.pf", source(&["R|AR", "|K|3S 0 ", "|N|5S 0 ", "|G|2S 0 "]));
    folder.write("B.pf", source(&["R|BR", "|BK|3P 0 ", "|M|5S 0 ", "|T|2A   "]));
    folder.write("C.pf", source(&["R|CR", "|CT|2A   ", "|P|3S 0 "]));
    let joins =
        ["J|||JOIN(A B)", "|||JFLD(K BK)", "|||JDUPSEQ(T *DESCEND)", "J|||JOIN(B C)", "|||JFLD(T CT)"];
    let fields = ["|K|3P 0 ", "|G", "|N", "|M", "|T", "|P", "K|G"];
    folder.write("L.lf", source(&[&["|||JDFTVAL", "R|LR||JFILE(A B C)"][..], &joins, &fields].concat()));
    folder.cards("join.ctl", &[&FULL_OUTER[..], &["SORT FIELDS=COPY"]].concat());
    folder.write(
        "sum.sql",
        "SELECT g, t, count(*) n, sum(m) m FROM a JOIN b USING (k) WHERE n > 9 GROUP BY 1, 2 ORDER BY 1, 2",
    );
    folder
}

fn three_kinds() -> [String; 3] {
    [
        format!("run join.ctl {SIDES} -d SORTOUT=out"),
        "dds L.lf -d A=a -d B=b -d C=c -o out".into(),
        format!("sql -f sum.sql {TABLES} -o out,format=csv"),
    ]
}

/// What a run left: its status, the files `out` and `out2`, and what it counted.
fn outcome(folder: &Folder, line: &str) -> (Vec<Vec<u8>>, [Value; 4]) {
    let report: Value = serde_json::from_slice(&folder.read("report")).unwrap();
    assert!(report["error"].is_null(), "{line}\n{}", report["error"].as_str().unwrap());
    let take =
        |name| std::fs::read(folder.path(name)).inspect(|_| std::fs::remove_file(folder.path(name)).unwrap());
    let inputs = if line.starts_with("sql") { Value::Null } else { report["inputs"].clone() };
    let files: Vec<Vec<u8>> = ["out", "out2"].into_iter().flat_map(take).collect();
    assert!(files[0].len() > 20, "{line} gave next to nothing");
    (files, [report["status"].clone(), inputs, report["outputs"].clone(), report["warnings"].clone()])
}

#[track_caller]
fn assert_same(folder: &Folder, line: &str, on_cluster: impl FnOnce(&str)) {
    let line = format!("{line} --report report");
    folder.run(&line);
    let (files, counts) = outcome(folder, &line);
    on_cluster(&line);
    let (their_files, their_counts) = outcome(folder, &line);
    assert_eq!(their_counts, counts, "{line}");
    assert!(their_files == files, "the output differs: {line}");
}

#[track_caller]
fn assert_same_on(cluster: &Cluster, folder: &Folder, line: &str) {
    assert_same(folder, line, |line| drop(folder.run(&format!("{line} {}", cluster.options(5)))));
}

#[test]
fn a_join_a_logical_file_and_a_query_give_the_local_answers() {
    let folder = data();
    for options in ["", "--partitions-per-task 1"] {
        let cluster = Cluster::start(options);
        three_kinds().iter().for_each(|line| assert_same_on(&cluster, &folder, line));
        wait_until("the jobs' data is freed", || !cluster.executors.iter().any(Process::has_shuffle_files));
    }
}

#[test]
fn statements_that_depend_on_order_give_the_local_answers() {
    let (folder, cluster) = (data(), Cluster::start(""));
    let after_a_join: [&[&str]; 6] = [
        &["INCLUDE COND=(19,1,ZD,NE,2)", "SORT FIELDS=(9,2,ZD,D)"],
        &["SORT FIELDS=(1,3,CH,A)", "SUM FIELDS=NONE", "OUTREC BUILD=(1,20,SEQNUM,5,ZD)"],
        &["INREC OVERLAY=(21:SEQNUM,5,ZD)", "SORT FIELDS=(18,2,CH,D)"],
        &["SORT FIELDS=COPY,STOPAFT=70"],
        &["SORT FIELDS=(9,2,CH,A)", "SUM FIELDS=NONE,XSUM"],
        &["SORT FIELDS=COPY", "OUTFIL FNAMES=(SORTOUT,SORTXSUM),SPLIT"],
    ];
    for statements in after_a_join {
        folder.cards("job", &[&FULL_OUTER[..], statements].concat());
        let second = if statements.concat().contains("XSUM") { "-d SORTXSUM=out2" } else { "" };
        assert_same_on(&cluster, &folder, &format!("run job {SIDES} -d SORTOUT=out {second}"));
    }
    let by_itself: [&[&str]; 3] = [
        &["SORT FIELDS=(9,2,ZD,A)", "SUM FIELDS=(4,5,ZD)", "OPTION OVFLO=RC4"],
        &["SORT FIELDS=(9,2,ZD,A),SKIPREC=40,STOPAFT=900"],
        &["SORT FIELDS=COPY", "OUTREC BUILD=(SEQNUM,4,ZD,1,10)"],
    ];
    for statements in by_itself {
        folder.cards("job", statements);
        assert_same_on(&cluster, &folder, "run job -d SORTIN=a,lrecl=10 -d SORTIN=a -d SORTOUT=out");
    }
    folder
        .write("v", variable(&["2bb", "1a", "2c", "1ddd"].repeat(9)))
        .cards("job", &["SORT FIELDS=(5,1,CH,A)"]);
    assert_same_on(&cluster, &folder, "run job -d SORTIN=v,recfm=VB -d SORTIN=v -d SORTOUT=out");
    folder.cards("job", &["SORT FIELDS=(1,3,ZD,A)"]).succeeds("run job -d SORTIN=a,lrecl=10 -d SORTOUT=a");
    folder.cards(
        "job",
        &[&["JOINKEYS FILE=F1,FIELDS=(1,3,ZD,A),SORTED"], &FULL_OUTER[1..], &["OPTION COPY"]].concat(),
    );
    assert_same_on(&cluster, &folder, &format!("run job {SIDES} -d SORTOUT=out"));
    assert_same_on(&cluster, &folder, "convert b,layout=b.cpy out,format=jsonl");
}

#[test]
fn a_sort_step_of_a_jcl_job_goes_to_the_cluster_unless_it_reads_a_temporary_data_set() {
    let (folder, cluster) = (data(), Cluster::start(""));
    let step = |name, input, output, key| {
        format!(
            "//{name} EXEC PGM=SORT\n//SORTIN DD {input}\n//SORTOUT DD {output}\n\
             //SYMNAMES DD *\nKEY,{key}\n//SYSIN DD *\n SORT FIELDS=(KEY,A)\n"
        )
    };
    let first = step("ONE", "DSN=IN,DISP=SHR,LRECL=10", "DSN=&&T,DISP=(NEW,PASS)", "9,2,CH");
    folder.write(
        "job",
        format!(
            "//J JOB\n{first}{}",
            step("TWO", "DSN=&&T,DISP=OLD", "DSN=RESULT,DISP=(NEW,CATLG)", "1,1,CH")
        ),
    );
    assert_same(&folder, "run job -d IN=a -d RESULT=out", |line| {
        let said = folder.succeeds(&format!("{line} {}", cluster.options(3))).stderr;
        assert!(said.contains("TWO: ran in the client") && !said.contains("ONE: ran in"), "{said}");
    });
}

#[test]
fn queries_of_every_kind_of_table_give_the_local_answers() {
    let (folder, cluster) = (data(), Cluster::start(""));
    folder.succeeds("convert b,layout=b.cpy b.parquet");
    folder.succeeds("convert a,layout=a.cpy a.csv");
    let job = "job('join.ctl', 'SORTJNF1=a,layout=a.cpy', 'SORTJNF2=b,layout=b.cpy')";
    for query in [
        "SELECT n, m FROM a FULL JOIN b ON a.k + 1 = b.k ORDER BY n, m",
        "SELECT n FROM a WHERE k NOT IN (SELECT k FROM p) ORDER BY n",
        "SELECT n FROM c WHERE k IN (SELECT k FROM p WHERE t = 'T1') ORDER BY n",
        "SELECT count(*) AS how_many_there_are FROM (SELECT k FROM a UNION ALL SELECT k FROM a JOIN b USING (k))",
        "SELECT record_number, from_ccsid(record_bytes, 37) FROM raw.a ORDER BY 1 DESC LIMIT 9",
        "SELECT count(*) AS how_many_there_are_of_them FROM a WHERE k IN (SELECT k FROM b WHERE t = 'T1') OR n = 1",
        "SELECT count(*) AS pairs, sum(n * n) AS sum_of_squares FROM a LEFT JOIN b ON a.k = b.k AND n < m",
        "SELECT b.k FROM a RIGHT JOIN b ON a.k = b.k AND n < m ORDER BY 1 DESC",
        "SELECT n, g FROM a WHERE n % 2 = 1 LIMIT 9",
        &format!("SELECT * FROM {job}"),
        &format!("SELECT join_indicator, count(*) FROM {job} GROUP BY 1 ORDER BY 1"),
        "CREATE TABLE few AS SELECT k FROM a WHERE n < 9; SELECT m FROM b JOIN few USING (k) ORDER BY m",
    ] {
        folder.write("query", query);
        eprintln!("{query}");
        assert_same_on(
            &cluster,
            &folder,
            &format!("sql -f query {TABLES} -d p=b.parquet -d c=a.csv -o out,format=csv"),
        );
    }
    let plan = folder.succeeds(&format!("sql -f sum.sql {TABLES} --explain {}", cluster.options(5))).stdout;
    assert_has(&plan, &["StageExec: runs=[LookupJoinExec", "5 groups"]);
}

#[test]
fn the_parts_of_a_folder_hold_every_row_once_and_each_is_in_order() {
    let (folder, cluster) = (data(), Cluster::start(""));
    let all = |path: &str| {
        let query = ["sql", "SELECT * FROM t ORDER BY n, m", "-d", &format!("t={path}")];
        folder.run_with(&query, b"").stdout
    };
    folder.succeeds(&format!("run join.ctl {SIDES} -d SORTOUT=whole.parquet"));
    folder.succeeds(&format!("run join.ctl {SIDES} -d SORTOUT=job/ {}", cluster.options(4)));
    folder.write("copy.sql", "SELECT * FROM t");
    folder.succeeds(&format!("sql -f copy.sql -d t=job/ -o query/ {}", cluster.options(4)));
    let expected = all("whole.parquet");
    assert!(expected.lines().count() > 3000 && all("job/") == expected && all("query/") == expected);
    assert_eq!(std::fs::read_dir(folder.path("job")).unwrap().count(), 4);
    let part = read_parquet(&folder, "job/part-00003.parquet");
    let keys = arrow::array::AsArray::as_primitive::<arrow::datatypes::Int32Type>(part.column(0));
    assert!(keys.iter().flatten().is_sorted());
    assert!(!folder.names().iter().any(|name| name.starts_with('.')));
    folder.fails(&format!("convert a,layout=a.cpy job/ {}", cluster.options(4)), &["never replaced"]);
}

#[test]
fn an_executor_that_is_killed_during_a_job_changes_no_answer() {
    let (folder, mut cluster) = (data(), Cluster::start("--partitions-per-task 1 --executor-timeout 6"));
    for line in three_kinds() {
        assert_same(&folder, &line, |line| {
            let line = format!("{line} {}", cluster.options(24));
            let mut client = folder.command(&line.split_whitespace().collect::<Vec<_>>()).spawn().unwrap();
            // The newest has had no other job.
            let victim = cluster.executors.pop().unwrap();
            wait_until("the executor has done some work", || victim.has_shuffle_files());
            drop(victim);
            assert!(client.try_wait().unwrap().is_none(), "the job ended before the executor did");
            client.wait().unwrap();
        });
        cluster.add_executor();
    }
}

#[test]
fn a_result_that_is_lost_half_read_goes_on_where_it_stopped() {
    let (folder, mut cluster) =
        (Folder::new(), Cluster::start("--partitions-per-task 1 --executor-timeout 6"));
    let records: Vec<u8> = (0..40_000_u32).flat_map(|number| number.to_be_bytes().repeat(25)).collect();
    folder.write("in", &records);
    let line = format!("convert in,lrecl=100 -,format=records {}", cluster.options(24));
    let mut client = folder.command(&line.split_whitespace().collect::<Vec<_>>()).spawn().unwrap();
    let (mut output, mut read) = (client.stdout.take().unwrap(), vec![0; 1000]);
    output.read_exact(&mut read).unwrap();
    cluster.executors.pop();
    output.read_to_end(&mut read).unwrap();
    let done = client.wait_with_output().unwrap();
    assert_has(&String::from_utf8_lossy(&done.stderr), &["the job runs again", "40,000 records written"]);
    assert!(read == records);
}

#[test]
fn a_failure_is_clear_and_leaves_no_output() {
    let (folder, mut cluster) = (data(), Cluster::start("--executor-timeout 3"));
    let options = cluster.options(3);
    let mut damaged = folder.read("b");
    damaged[1500 * 9] = 0xAB;
    folder.write("bad", damaged);
    for output in ["out.csv", "parts/"] {
        folder.fails(
            &format!("convert bad,layout=b.cpy {output} {options}"),
            &["bad, record 1501", "found: AB", "invalid=null"],
        );
    }
    let counted = folder.succeeds(&format!("convert bad,layout=b.cpy,invalid=null parts/ {options}")).stderr;
    assert_has(&counted, &["K: 1 bad value read as null"]);
    folder.fails(&format!("convert -,layout=b.cpy out.csv {options}"), &["standard input is not a file"]);
    folder.fails(
        &format!("convert bad,layout=b.cpy,invalid=null,rejects=r out.csv {options}"),
        &["`rejects=`"],
    );
    folder.fails(&format!("inspect a {options}"), &["--cluster is for run"]);
    cluster.executors.clear();
    let refused = folder.fails(&format!("convert b,layout=b.cpy out.csv {options}"), &[]).stderr;
    assert!(refused.contains("executor"), "{refused}");
    drop(cluster);
    folder.fails(&format!("convert b,layout=b.cpy out.csv {options}"), &["cannot reach the scheduler"]);
}

#[test]
fn listening_beyond_loopback_is_warned_of() {
    // An address for documentation, which no machine has, so nothing is opened.
    let done = Folder::new().fails("cluster scheduler --listen 192.0.2.1:50050", &["cannot listen"]);
    assert_has(&done.stderr, &["warning", "no authentication"]);
    Folder::new().fails("cluster executor --listen 0.0.0.0", &["--advertise"]);
}
