//! One job on the scheduler: submitting it, waiting for it, and giving it up.
//!
//! Ballista's own client gives the partitions of a result in the order in which they finished, and leaves
//! the job running when it is dropped. So this speaks to the scheduler itself.

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use arrow::datatypes::DataType;
use ballista_core::client::BallistaClient;
use ballista_core::serde::protobuf::execute_query_params::Query;
use ballista_core::serde::protobuf::execute_query_result::Result as Answer;
use ballista_core::serde::protobuf::job_status::Status;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    CancelJobParams, CleanJobDataParams, ExecuteQueryParams, GetJobStatusParams, KeyValuePair,
    PartitionLocation, RemoveSessionParams,
};
use ballista_core::utils::{GrpcClientConfig, create_grpc_client_endpoint};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::prelude::SessionConfig;
use datafusion_proto::bytes::physical_plan_to_bytes_with_extension_codec;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep, timeout};
use tonic::transport::Channel;

use super::codec::Codec;
use super::servers::LARGEST_MESSAGE;
use super::{Cluster, Plan, failure};
use crate::cli::cluster::Address;
use crate::error::{Error, ErrorKind, Result};
use crate::sink::Claim;
use crate::storage::random_name;

const PATIENCE: Duration = Duration::from_secs(5);
/// The scheduler does not know of a job for a moment, between its queue and its list of running ones.
const TIME_TO_APPEAR: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(20);
const BATCH_BYTES: usize = 2 << 20;
/// For a value whose length varies.
const GUESSED_BYTES: usize = 256;

/// Dropping it stops the job if it is still running, and frees its data on the executors.
pub(super) struct Job {
    names: Names,
    _on_interrupt: Claim,
}

#[derive(Clone)]
struct Names {
    scheduler: Address,
    job: String,
    session: String,
}

fn unreachable(scheduler: &Address, cause: impl Display) -> Error {
    Error::new(ErrorKind::Io, format!("cannot reach the scheduler at {scheduler}: {cause}"))
        .help("start it with `ironjoin cluster scheduler`, and check its --listen")
}

async fn connect(scheduler: &Address) -> Result<SchedulerGrpcClient<Channel>> {
    let endpoint =
        create_grpc_client_endpoint(format!("http://{scheduler}"), Some(&GrpcClientConfig::default()));
    let channel = endpoint.map_err(|cause| unreachable(scheduler, cause))?.connect().await;
    let client = SchedulerGrpcClient::new(channel.map_err(|cause| unreachable(scheduler, cause))?);
    Ok(client.max_encoding_message_size(LARGEST_MESSAGE).max_decoding_message_size(LARGEST_MESSAGE))
}

/// A scheduler with no executors would keep a job waiting for ever.
async fn wait_for_an_executor(scheduler: &Address) -> Result<()> {
    let status = || async {
        let (mut stream, mut line) = (tokio::net::TcpStream::connect(scheduler.to_string()).await?, [0; 12]);
        stream.write_all(format!("GET /readyz HTTP/1.0\r\nHost: {scheduler}\r\n\r\n").as_bytes()).await?;
        stream.read_exact(&mut line).await.map(|_| line)
    };
    let deadline = Instant::now() + PATIENCE;
    loop {
        let line =
            timeout(PATIENCE, status()).await.map_err(|_| unreachable(scheduler, "it does not answer"))?;
        match &line.map_err(|cause| unreachable(scheduler, cause))?[9..] {
            b"200" => return Ok(()),
            b"503" if Instant::now() < deadline => sleep(10 * POLL).await,
            b"503" => {
                return Err(Error::new(
                    ErrorKind::Io,
                    format!("the scheduler at {scheduler} has no executors"),
                )
                .help(format!("start one with `ironjoin cluster executor --scheduler {scheduler}`")));
            }
            _ => return Err(unreachable(scheduler, "something else answers there")),
        }
    }
}

/// Ballista counts a batch in rows, and records can be of any width.
fn batch_rows(plan: &Plan) -> usize {
    let width = |kind: &DataType| match kind {
        DataType::FixedSizeBinary(length) => *length as usize,
        _ => kind.primitive_width().unwrap_or(GUESSED_BYTES),
    };
    let own: usize = plan.schema().fields().iter().map(|field| width(field.data_type())).sum();
    plan.children()
        .into_iter()
        .map(batch_rows)
        .fold((BATCH_BYTES / own.max(1)).clamp(64, 16 << 10), usize::min)
}

/// On a cluster, a hash join's rows do not always come in the order that it claims. So they are sorted again.
fn with_joins_sorted(plan: Plan) -> Result<Plan> {
    let sorted = |node: Plan| {
        Ok(match node.properties().output_ordering().filter(|_| node.is::<HashJoinExec>()).cloned() {
            Some(order) => {
                Transformed::yes(Arc::new(SortExec::new(order, node).with_preserve_partitioning(true)) as Plan)
            }
            None => Transformed::no(node),
        })
    };
    Ok(plan.transform_up(sorted)?.data)
}

fn settings(config: &SessionConfig, plan: &Plan) -> Vec<KeyValuePair> {
    let theirs = config.options().entries().into_iter().filter(|entry| entry.key.starts_with("datafusion."));
    let sizes = ["datafusion.execution.batch_size", "ballista.shuffle.sort_based.batch_size"];
    let sizes = sizes.map(|key| (key.into(), Some(batch_rows(plan).to_string())));
    theirs
        .map(|entry| (entry.key, entry.value))
        .chain(sizes)
        .map(|(key, value)| KeyValuePair { key, value })
        .collect()
}

impl Job {
    /// Runs the plan to its end. Gives where the partitions of its result lie, in their order.
    pub async fn run(
        cluster: &Cluster,
        plan: &Plan,
        config: &SessionConfig,
    ) -> Result<(Self, Vec<PartitionLocation>)> {
        let scheduler = &cluster.scheduler;
        let sorted = with_joins_sorted(plan.clone())?;
        let bytes = physical_plan_to_bytes_with_extension_codec(sorted, &Codec::new(&cluster.runtime))
            .map_err(|_| {
                Error::usage("a part of this query cannot be sent to a cluster")
                    .help("run it without --cluster")
            })?;
        if bytes.len() > LARGEST_MESSAGE / 2 {
            return Err(Error::usage("the query's tables in memory are too large to send to a cluster")
                .help("write them to Parquet where the executors can read it"));
        }
        cluster.runtime.progress.begin("on the cluster", None);
        wait_for_an_executor(scheduler).await?;
        let (mut client, session) = (connect(scheduler).await?, random_name());
        let mut request = tonic::Request::new(ExecuteQueryParams {
            query: Some(Query::PhysicalPlan(bytes.into())),
            settings: settings(config, plan),
            session_id: session.clone(),
            operation_id: session.clone(),
        });
        ballista_core::version::insert_version_header(request.metadata_mut());
        let lost = |status: tonic::Status| unreachable(scheduler, status.message());
        let job = match client.execute_query(request).await.map_err(lost)?.into_inner().result {
            Some(Answer::Success(accepted)) => {
                Self::new(Names { scheduler: scheduler.clone(), job: accepted.job_id, session })?
            }
            refusal => return Err(failure::of_job(&format!("{refusal:?}"))),
        };
        let sent = std::time::Instant::now();
        loop {
            let answer = client.get_job_status(GetJobStatusParams { job_id: job.names.job.clone() }).await;
            match answer.map_err(lost)?.into_inner().status.and_then(|job| job.status) {
                Some(Status::Failed(failed)) => return Err(failure::of_job(&failed.error)),
                Some(Status::Successful(mut done)) => {
                    done.partition_location
                        .sort_by_key(|place| place.partition_id.as_ref().map(|id| id.partition_id));
                    return Ok((job, done.partition_location));
                }
                Some(_) => sleep(POLL).await,
                None if sent.elapsed() < TIME_TO_APPEAR => sleep(POLL).await,
                None => return Err(unreachable(scheduler, "it has been restarted, and has lost the job")),
            }
        }
    }

    fn new(names: Names) -> Result<Self> {
        let (claim, own) = (Claim::new(format!("the job {}", names.session).into()), names.clone());
        let claim = claim
            .and_then(|claim| claim.undoing(|| Ok(((), Box::new(|| own.give_up()) as _))).map(|()| claim));
        Ok(Self { _on_interrupt: claim.map_err(|cause| Error::io("watch for", "signals", &cause))?, names })
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.names.clone().give_up();
    }
}

impl Names {
    /// It has a thread of its own, since its caller may be within any runtime or none. If it fails, the
    /// scheduler and the executors clean up later by themselves.
    fn give_up(self) {
        let requests = async move {
            let mut client = connect(&self.scheduler).await.ok()?;
            let status = client.get_job_status(GetJobStatusParams { job_id: self.job.clone() }).await.ok()?;
            if let Some(Status::Queued(_) | Status::Running(_)) = status.into_inner().status?.status {
                client.cancel_job(CancelJobParams { job_id: self.job.clone() }).await.ok()?;
            }
            client
                .clean_job_data(CleanJobDataParams { job_id: self.job, remove_stage_ids: Vec::new() })
                .await
                .ok()?;
            client.remove_session(RemoveSessionParams { session_id: self.session }).await.ok()
        };
        let send = move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().ok()?;
            runtime.block_on(async { timeout(PATIENCE, requests).await.ok()? })
        };
        drop(std::thread::Builder::new().spawn(send).map(std::thread::JoinHandle::join));
    }
}

/// The rows of one partition of a result, straight from the executor that has them.
pub(super) async fn fetch(place: PartitionLocation) -> Result<SendableRecordBatchStream> {
    let layout = place.layout();
    let (executor, partition) = place
        .executor_meta
        .zip(place.partition_id)
        .ok_or_else(|| Error::internal("a result has no place"))?;
    let fetched = async {
        let port = executor.port as u16;
        let mut client =
            BallistaClient::try_new(&executor.host, port, LARGEST_MESSAGE, false, None, 1, 0, 0, 0).await?;
        client.fetch_partition(&executor.id, &partition.into(), place.file_id, layout, false).await
    };
    fetched.await.map_err(|cause| Error::new(ErrorKind::Io, cause))
}
