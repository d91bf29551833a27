//! The S3 client: its settings, the threads that it runs on, and its errors.

use std::collections::HashMap;
use std::future::Future;
use std::io;
use std::sync::{Arc, LazyLock, Mutex, PoisonError, mpsc};

use datafusion::error::Result as DataFusionResult;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::client::SpawnedReqwestConnector;
use object_store::{ObjectStore, RetryConfig};
use tokio::runtime::{Builder, Runtime};
use url::Url;

use super::SCHEME;
use super::transport::{Connector, PATIENCE};
use crate::error::{Error, Result};

const SECRETS: [&str; 4] = ["AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_TOKEN", "AWS_ACCESS_KEY_ID"];
const HIDDEN: &str = "***";

/// Requests have threads of their own, so that any other thread can wait for one.
static THREADS: LazyLock<io::Result<Runtime>> =
    LazyLock::new(|| Builder::new_multi_thread().thread_name("s3").enable_all().build());

/// A bucket's name, and the settings in the environment, which a host program may change.
type StoreKey = (String, Vec<(String, String)>);

static STORES: LazyLock<Mutex<HashMap<StoreKey, Arc<AmazonS3>>>> = LazyLock::new(Mutex::default);

fn threads() -> io::Result<&'static Runtime> {
    THREADS.as_ref().map_err(|cause| io::Error::new(cause.kind(), cause.to_string()))
}

pub(super) fn store(bucket: &str) -> io::Result<Arc<AmazonS3>> {
    let all =
        std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    let key = (bucket.to_owned(), all.filter(|(name, _)| name.starts_with("AWS_")).collect());
    let mut stores = STORES.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(store) = stores.get(&key) {
        return Ok(store.clone());
    }
    check_settings(&key.1)?;
    let builder = AmazonS3Builder::from_env().with_bucket_name(bucket);
    let endpoints = [AmazonS3ConfigKey::Endpoint, AmazonS3ConfigKey::S3Endpoint];
    let is_plain = endpoints
        .iter()
        .filter_map(|key| builder.get_config_value(key))
        .any(|url| url.starts_with("http://"));
    let builder = if is_plain { builder.with_allow_http(true) } else { builder };
    let store = builder
        .with_retry(RetryConfig { retry_timeout: PATIENCE, ..RetryConfig::default() })
        .with_http_connector(Connector(SpawnedReqwestConnector::new(threads()?.handle().clone())))
        .build();
    Ok(stores.entry(key).or_insert(Arc::new(store.map_err(io_error)?)).clone())
}

/// The client would panic at these.
fn check_settings(settings: &[(String, String)]) -> io::Result<()> {
    for (name, value) in settings {
        let is_url = || Url::parse(value).is_ok_and(|url| url.has_host() && !value.contains(' '));
        if name.starts_with("AWS_ENDPOINT") && !is_url() {
            return Err(io::Error::other(format!("{name} must be a URL, such as https://HOST:PORT")));
        }
        let is_word = value.bytes().all(|byte| byte.is_ascii_graphic());
        if (SECRETS.contains(&name.as_str()) || name.ends_with("REGION")) && !is_word {
            return Err(io::Error::other(format!("{name} has a blank or a line end in it")));
        }
    }
    Ok(())
}

/// A request that is under way.
pub(super) struct Pending<T>(mpsc::Receiver<io::Result<T>>);

impl<T: Send + 'static> Pending<T> {
    pub fn start(request: impl Future<Output = object_store::Result<T>> + Send + 'static) -> Self {
        let (sender, receiver) = mpsc::sync_channel(1);
        match threads() {
            Ok(threads) => {
                drop(threads.spawn(async move { drop(sender.send(request.await.map_err(io_error))) }))
            }
            Err(cause) => drop(sender.send(Err(cause))),
        }
        Self(receiver)
    }

    pub fn wait(self) -> io::Result<T> {
        self.0.recv().map_err(io::Error::other)?
    }
}

pub(super) fn wait<T: Send + 'static>(
    request: impl Future<Output = object_store::Result<T>> + Send + 'static,
) -> io::Result<T> {
    Pending::start(request).wait()
}

/// The request starts at once, and goes on while nobody polls.
pub(super) fn spawn<T: Send + 'static, F: Future<Output = object_store::Result<T>> + Send + 'static>(
    request: F,
) -> impl Future<Output = io::Result<T>> + Send + use<T, F> {
    let started = threads().map(|threads| threads.spawn(request));
    async { started?.await.map_err(io::Error::other)?.map_err(io_error) }
}

fn io_error(error: object_store::Error) -> io::Error {
    use object_store::Error::{NotFound, PermissionDenied, Precondition, Unauthenticated};
    match &error {
        NotFound { .. } => io::Error::new(io::ErrorKind::NotFound, "there is no such object or bucket"),
        Precondition { .. } => io::Error::other("it changed while it was being read"),
        PermissionDenied { .. } | Unauthenticated { .. } => io::Error::new(
            io::ErrorKind::PermissionDenied,
            "access is denied; check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and the bucket's policy",
        ),
        _ => {
            let text = without_secrets(&error.to_string());
            let cause = text.split_once(" - ").map_or(&*text, |(_, cause)| cause);
            io::Error::other(format!("{cause}; check the network, AWS_REGION and AWS_ENDPOINT_URL"))
        }
    }
}

/// A server's answer can repeat the request's credentials, so only its code is kept.
pub(crate) fn without_secrets(message: &str) -> String {
    let start = ["<?xml", "<Error"].iter().filter_map(|tag| message.find(tag)).min();
    let (before, answer) = message.split_at(start.unwrap_or(message.len()));
    let code = answer.split_once("<Code>").and_then(|(_, rest)| rest.split_once("</Code>"));
    let mut text = format!("{before}{}", code.map_or("", |(code, _)| code));
    let in_endpoint =
        |(_, url): (_, std::ffi::OsString)| Some(Url::parse(url.to_str()?).ok()?.password()?.to_owned());
    let endpoints =
        std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"AWS_ENDPOINT"));
    let secrets = SECRETS.iter().filter_map(|name| std::env::var(name).ok());
    for secret in secrets.chain(endpoints.filter_map(in_endpoint)).filter(|secret| secret.len() >= 8) {
        text = text.replace(&secret, HIDDEN);
    }
    text
}

/// Refuses `s3://KEY:SECRET@BUCKET` anywhere in an argument, before a message can repeat it.
pub(crate) fn refuse_credentials(text: &str) -> Result<()> {
    let has_user = |url: &str| {
        let is_part_of_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        let rest = url.trim_start_matches(is_part_of_name);
        rest.starts_with('@') || rest.starts_with(':') && rest.contains('@')
    };
    if text.split(SCHEME).skip(1).any(has_user) {
        return Err(Error::usage("an s3:// path may not hold credentials")
            .help("write s3://BUCKET/KEY, and set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"));
    }
    Ok(())
}

/// For DataFusion's own Parquet reader: any bucket, and whatever else has been registered.
#[derive(Debug, Default)]
pub(crate) struct Stores(DefaultObjectStoreRegistry);

impl ObjectStoreRegistry for Stores {
    fn register_store(&self, url: &Url, store: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        self.0.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> DataFusionResult<Arc<dyn ObjectStore>> {
        match url.host_str().filter(|_| url.scheme() == "s3") {
            Some(bucket) => Ok(store(bucket)?),
            None => self.0.get_store(url),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_code_of_an_answer_is_kept() {
        let answer =
            "400 Bad Request: <?xml version=\"1.0\"?><Error><Code>ExpiredToken</Code><Token-0>abc</Token-0>";
        assert_eq!(without_secrets(answer), "400 Bad Request: ExpiredToken");
    }

    #[test]
    fn credentials_in_a_path_are_refused_and_an_at_sign_in_a_key_is_not() {
        for text in ["s3://id:se/cret@bucket/a", "a.dat,layout=s3://id@bucket/a.cpy"] {
            assert!(!refuse_credentials(text).unwrap_err().to_string().contains("@bucket"));
        }
        assert!(refuse_credentials("s3://bucket/PROD.@DAILY:1,select=A:@").is_ok());
    }
}
