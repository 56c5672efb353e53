//! Fetches inputs over HTTP and HTTPS. No thread is started and no socket opened before a URL is.

mod client;
mod file;
mod url;

use std::collections::HashMap;
use std::io::Read;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

pub use file::RemoteFile;
use rayon::prelude::*;
pub use url::{Url, scheme, shown, unescaped_name};

use crate::error::{Error, Result};
use crate::runtime::{Reservation, Runtime, Shelf, locked};
use client::{Client, Setback};

/// How many requests are under way at once, besides those of workers that could not wait.
pub const CONNECTIONS: usize = 12;
/// The most that one request asks for.
const PIECE_BYTES: u64 = 1 << 20;
/// A connection holds a piece and its buffers.
const CONNECTION_BYTES: u64 = PIECE_BYTES + (1 << 18);
const USUAL_TIMEOUT: f64 = 20.0;
/// A list of 100,000 files is smaller.
const LONGEST_DOCUMENT: u64 = 1 << 29;

/// The web, as one job sees it.
#[derive(Default)]
pub struct Web {
    /// In seconds.
    timeout: Option<f64>,
    session: Mutex<Option<Arc<Session>>>,
    files: Mutex<HashMap<Url, Arc<OnceLock<Arc<RemoteFile>>>>>,
}

struct Session {
    client: Client,
    /// These threads only wait for the network, so they do not count as workers.
    connections: rayon::ThreadPool,
    shelf: Shelf,
    _buffers: Option<Reservation>,
}

impl Web {
    pub fn new(timeout: Option<f64>) -> Self {
        Self { timeout, ..Self::default() }
    }

    /// A file that is opened again still has what was fetched of it.
    pub fn open(&self, runtime: &Runtime, url: &Url) -> Result<Arc<RemoteFile>> {
        let known = Arc::clone(locked(&self.files).entry(url.clone()).or_default());
        if known.get().is_none() {
            _ = known.set(Arc::new(RemoteFile::open(&self.session(runtime)?, url)?));
        }
        Ok(Arc::clone(known.wait()))
    }

    /// All of a small file.
    pub fn document(&self, runtime: &Runtime, url: &Url) -> Result<Vec<u8>> {
        let client = &self.session(runtime)?.client;
        client.with_retries(url, || {
            let mut bytes = Vec::new();
            match client.get(url, None)?.body.take(LONGEST_DOCUMENT).read_to_end(&mut bytes)? as u64 {
                LONGEST_DOCUMENT => Err(Setback::Lasting("is too long for a list of files".into())),
                _ => Ok(bytes),
            }
        })
    }

    /// Does `work` that waits for the network, for many items at once.
    pub fn map<Item: Sync, Output: Send>(
        &self,
        runtime: &Runtime,
        items: &[Item],
        work: &(dyn Fn(&Item) -> Result<Output> + Sync),
    ) -> Result<Vec<Output>> {
        self.session(runtime)?.connections.install(|| items.par_iter().with_max_len(1).map(work).collect())
    }

    fn session(&self, runtime: &Runtime) -> Result<Arc<Session>> {
        let mut session = locked(&self.session);
        if let Some(session) = &*session {
            return Ok(Arc::clone(session));
        }
        // Under a small budget there are fewer connections, so that they take at most half of what is free.
        let count = (runtime.free_bytes() / 2 / CONNECTION_BYTES).clamp(2, CONNECTIONS as u64);
        let connections = rayon::ThreadPoolBuilder::new().num_threads(count as usize).build();
        let connections =
            connections.map_err(|cause| Error::Data(format!("cannot start threads: {cause}")))?;
        let client = Client::new(runtime, Duration::from_secs_f64(self.timeout.unwrap_or(USUAL_TIMEOUT)));
        let (_buffers, shelf) = (runtime.reserve(count * CONNECTION_BYTES), client.runtime.shelf());
        Ok(Arc::clone(session.insert(Arc::new(Session { client, connections, shelf, _buffers }))))
    }
}
