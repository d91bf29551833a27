//! What lies between the S3 client and the network. It outlasts a server's bad spell, and lets a listing hold
//! keys that the client's own paths cannot.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
    SpawnedReqwestConnector,
};

use super::listing;

/// How long a request is tried again.
pub(super) const PATIENCE: Duration = Duration::from_secs(120);
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);
/// Too many requests, and the faults that S3 asks its clients to try again after.
const PASSING_FAULTS: [u16; 5] = [429, 500, 502, 503, 504];

#[derive(Debug)]
pub(super) struct Connector(pub SpawnedReqwestConnector);

#[derive(Debug)]
struct Transport {
    client: HttpClient,
    /// Until then, a server that cannot be reached is more likely a wrong address, which should fail soon.
    has_answered: AtomicBool,
}

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(Transport {
            client: self.0.connect(options)?,
            has_answered: AtomicBool::new(false),
        }))
    }
}

impl Transport {
    fn may_pass(&self, answer: &Result<HttpResponse, HttpError>) -> bool {
        match answer {
            Ok(response) => {
                self.has_answered.store(true, Ordering::Relaxed);
                PASSING_FAULTS.contains(&response.status().as_u16())
            }
            Err(error) => error.kind() == HttpErrorKind::Connect && self.has_answered.load(Ordering::Relaxed),
        }
    }

    async fn call_patiently(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let started = Instant::now();
        let mut pause = FIRST_PAUSE;
        // Giving up an upload follows a failure or a signal, and must not hold up the end.
        let is_clean_up = request.method() == "DELETE";
        loop {
            let answer = self.client.execute(request.clone()).await;
            if !self.may_pass(&answer) || is_clean_up || started.elapsed() > PATIENCE {
                return answer;
            }
            // Requests that were refused together should not come back together.
            let spread = f64::from(started.elapsed().subsec_nanos() % 1000) / 2000.0;
            tokio::time::sleep(pause.mul_f64(0.5 + spread)).await;
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }
}

#[async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let is_listing = request.extensions().get::<listing::WantsHexKeys>().is_some();
        let response = self.call_patiently(request).await?;
        if !is_listing || !response.status().is_success() {
            return Ok(response);
        }
        let (head, body) = response.into_parts();
        let text = listing::with_hex_keys(&String::from_utf8_lossy(&body.bytes().await?));
        Ok(HttpResponse::from_parts(head, text.into()))
    }
}
