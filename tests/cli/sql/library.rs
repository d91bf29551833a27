use arrow::array::RecordBatch;
use futures::TryStreamExt;
use ironjoin::ErrorKind;

use super::sample;

#[tokio::test]
async fn a_failure_keeps_its_kind_and_its_whole_message_through_datafusion() {
    let folder = sample();
    let path = |name: &str| folder.path(name).display().to_string();
    let missing = ironjoin::run_job(path("job.ctl"), &[]).await.err().unwrap();
    assert_eq!(missing.kind(), ErrorKind::Usage);

    folder.write("customers.dat", folder.read("customers.dat").repeat(2));
    let stream = ironjoin::read_dds(path("CUSTOMER.pf"), &[&format!("CUSTOMER={}", path("customers.dat"))])
        .await
        .unwrap();
    let duplicate = ironjoin::Error::from(stream.try_collect::<Vec<RecordBatch>>().await.unwrap_err());
    assert_eq!(duplicate.kind(), ErrorKind::Data);
    assert!(duplicate.to_string().contains("customers.dat, record 17"), "{duplicate}");
}
