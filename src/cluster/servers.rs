//! Ballista's scheduler and executor, with our codec and functions.

use std::fmt::Display;
use std::net::{IpAddr, TcpListener};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use ballista_core::extension::SessionConfigExt;
use ballista_core::registry::BallistaFunctionRegistry;
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service_with_listener};
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::prelude::SessionConfig;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};

use super::codec::Codec;
use super::failure;
use crate::cli::cluster::{Executor, Scheduler, Server};
use crate::engine::{Runtime, Settings, allocator};
use crate::error::{Error, ErrorKind, Result};
use crate::text::printable;

pub(super) const LARGEST_MESSAGE: usize = 128 << 20;
/// Plans are decoded and rewritten by recursion.
const STACK_BYTES: usize = 32 << 20;
const DAY: u64 = 24 * 60 * 60;

/// Runs until it is stopped. `tell` takes lines for the operator.
pub(crate) fn serve(server: Server, settings: &Settings, tell: fn(&str)) -> Result<()> {
    static LOG: OnceLock<Log> = OnceLock::new();
    let log = LOG.get_or_init(|| Log(tell));
    if log::set_logger(log).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
    allocator::expect(None);
    let threads =
        tokio::runtime::Builder::new_multi_thread().thread_stack_size(STACK_BYTES).enable_all().build();
    let (threads, runtime) =
        (threads.map_err(|cause| Error::io("start", "threads", &cause))?, Runtime::start(settings)?);
    match server {
        Server::Scheduler(options) => threads.block_on(schedule(options, runtime, log)),
        Server::Executor(options) => threads.block_on(execute(options, runtime, settings, log)),
    }
}

/// With DataFusion's functions and ours, which a plan names.
pub(super) fn with_functions(state: SessionState) -> SessionState {
    let mut builder = SessionStateBuilder::new_from_existing(state).with_default_features();
    builder
        .scalar_functions()
        .get_or_insert_default()
        .extend(ironjoin_udfs::functions().into_iter().map(Arc::new));
    let context = datafusion::prelude::SessionContext::new_with_state(builder.build());
    crate::sql::register_functions(&context);
    context.state()
}

struct Log(fn(&str));

impl Log {
    fn say(&self, line: impl Display) {
        self.0(&format!("{}\n", printable(&failure::for_the_log(&line.to_string()))));
    }

    /// Gives the name that others are to reach this process by.
    fn opening(&self, listen: IpAddr, advertise: Option<String>) -> Result<String> {
        if listen.is_unspecified() && advertise.is_none() {
            return Err(Error::usage(format!("others cannot reach this process at {listen}"))
                .help("add --advertise HOST, or listen on one of this machine's own addresses"));
        }
        if !listen.is_loopback() {
            self.say(format!(
                "warning: the cluster has no authentication or encryption: whoever can reach {listen} can read and \
                 write any file or object that an executor can"
            ));
        }
        Ok(advertise.unwrap_or(host(listen)))
    }
}

impl log::Log for Log {
    fn enabled(&self, about: &log::Metadata) -> bool {
        about.target().starts_with("ballista")
    }

    fn log(&self, record: &log::Record) {
        if self.enabled(record.metadata()) {
            self.say(format!("{} {}", chrono::Local::now().format("%F %T"), record.args()));
        }
    }

    fn flush(&self) {}
}

fn host(address: IpAddr) -> String {
    if address.is_ipv6() { format!("[{address}]") } else { address.to_string() }
}

fn stopped(what: &str, cause: impl Display) -> Error {
    Error::new(ErrorKind::Io, format!("the {what} stopped: {cause}"))
}

fn session_config() -> SessionConfig {
    // A fetch from a lost executor should fail soon, so that its work is done again.
    SessionConfig::new_with_ballista().set_usize("ballista.client.io_retry_wait_time_ms", 500)
}

async fn schedule(options: Scheduler, runtime: Arc<Runtime>, log: &Log) -> Result<()> {
    let external_host = log.opening(options.listen.ip(), options.advertise)?;
    let taken = |cause| Error::io("listen on", options.listen, &cause).help("name another port in --listen");
    let listener = tokio::net::TcpListener::bind(options.listen).await.map_err(taken)?;
    let (address, state) = (listener.local_addr().map_err(taken)?, with_functions(runtime.session()?));
    let per_task = options.partitions_per_task.map_or(0, usize::from);
    let config = SchedulerConfig {
        external_host,
        bind_host: host(address.ip()),
        bind_port: address.port(),
        task_distribution: TaskDistributionPolicy::RoundRobin,
        executor_timeout_seconds: options.executor_timeout,
        no_executors_grace_period_seconds: options.executor_timeout,
        expire_dead_executor_interval_seconds: 1,
        // A client frees a job's data when it has read it, which can take hours.
        finished_job_data_clean_up_interval_seconds: DAY,
        grpc_server_max_decoding_message_size: LARGEST_MESSAGE as u32,
        grpc_server_max_encoding_message_size: LARGEST_MESSAGE as u32,
        grpc_client_max_message_size: LARGEST_MESSAGE as u32,
        override_physical_codec: Some(Arc::new(Codec::new(&runtime))),
        override_config_producer: Some(Arc::new(move || {
            session_config().set_usize("ballista.scheduler.max_partitions_per_task", per_task)
        })),
        override_session_builder: Some(Arc::new(move |config| {
            Ok(SessionStateBuilder::new_from_existing(state.clone()).with_config(config).build())
        })),
        ..SchedulerConfig::default()
    };
    let served = async {
        let cluster = BallistaCluster::new_from_config(&config).await?;
        let scheduler =
            create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, Arc::new(config)).await?;
        log.say(format!("the scheduler is listening on {address}"));
        start_grpc_service_with_listener(listener, scheduler).await
    };
    served.await.map_err(|cause| stopped("scheduler", cause))
}

/// Ballista takes only numbers, so they are found by binding and letting go.
fn free_ports(address: IpAddr, first: Option<u16>) -> Result<[u16; 2]> {
    let bind = |port| TcpListener::bind((address, port));
    let ports = bind(first.unwrap_or(0)).and_then(|data| {
        Ok([data.local_addr()?.port(), bind(first.map_or(0, |first| first + 1))?.local_addr()?.port()])
    });
    ports.map_err(|cause| Error::io("listen on", address, &cause).help("check --listen and --port"))
}

async fn execute(options: Executor, runtime: Arc<Runtime>, settings: &Settings, log: &Log) -> Result<()> {
    let external_host = Some(log.opening(options.listen, options.advertise)?);
    let [port, grpc_port] = free_ports(options.listen, options.port)?;
    let parent = settings.temp_dir.clone().unwrap_or_else(std::env::temp_dir);
    let mut private = tempfile::Builder::new();
    private.prefix("ironjoin-executor-").permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    let folder = private
        .tempdir_in(&parent)
        .map_err(|cause| Error::io("make a folder in", parent.display(), &cause))?;
    let state = with_functions(runtime.session()?);
    let environment = state.runtime_env().clone();
    let config = Arc::new(ExecutorProcessConfig {
        bind_host: host(options.listen),
        external_host,
        port,
        grpc_port,
        scheduler_host: options.scheduler.host.clone(),
        scheduler_port: options.scheduler.port,
        scheduler_connect_timeout_seconds: u16::MAX,
        vcores: runtime.pool.threads(),
        work_dir: Some(folder.path().to_string_lossy().into()),
        job_data_ttl_seconds: 2 * DAY,
        job_data_clean_up_interval_seconds: 3600,
        grpc_max_decoding_message_size: LARGEST_MESSAGE as u32,
        grpc_max_encoding_message_size: LARGEST_MESSAGE as u32,
        executor_heartbeat_interval_seconds: 1,
        memory_pool_size: runtime.memory_limit().map(|bytes| bytes as u64),
        override_function_registry: Some(Arc::new(BallistaFunctionRegistry::from(&state))),
        override_runtime_producer: Some(Arc::new(move |_| Ok(environment.clone()))),
        override_config_producer: Some(Arc::new(session_config)),
        override_physical_codec: Some(Arc::new(Codec::new(&runtime))),
        ..ExecutorProcessConfig::default()
    });
    let announce = async {
        while !config.health.is_ready() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        log.say(format!("the executor has joined {}, with ports {port} and {grpc_port}", options.scheduler));
        std::future::pending().await
    };
    tokio::select! {
        ended = start_executor_process(config.clone()) => ended.map_err(|cause| stopped("executor", cause)),
        never = announce => never,
    }
}
