//! A file on a server, read by ranges. Each byte is fetched once, and kept on a shelf until the job ends.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use super::client::{Edition, Reply, Setback};
use super::{PIECE_BYTES, Session, Url};
use crate::error::{Error, Result};
use crate::runtime::{Blob, locked};

/// A request for fewer bytes would cost the same. This many hold the header and the CRS of most LAS files.
const LEAST_BYTES: u64 = 4 << 10;

pub struct RemoteFile {
    session: Arc<Session>,
    url: Url,
    len: u64,
    edition: Edition,
    /// By their starts. They do not overlap.
    pieces: Mutex<BTreeMap<u64, Arc<Portion>>>,
    failure: OnceLock<Error>,
}

/// A range of a file. The first thread that needs it fetches it, and the others wait. It is left without
/// bytes if that fails.
struct Portion {
    range: Range<u64>,
    bytes: OnceLock<Option<Blob>>,
}

impl RemoteFile {
    /// Fetches its start; or all of it, from a server that ignores ranges.
    pub(super) fn open(session: &Arc<Session>, url: &Url) -> Result<Self> {
        let attempt = || {
            let Reply { edition, range, body } = session.client.get(url, Some(&(0..LEAST_BYTES)))?;
            let expected = match range {
                Some(range) if range.start > 0 => return Err(other_bytes()),
                Some(range) => Some(range.end),
                None => edition.bytes,
            };
            let (mut body, mut pieces, mut end) =
                (body.take(expected.unwrap_or(u64::MAX)), BTreeMap::new(), 0);
            loop {
                session.client.runtime.check_cancelled().map_err(Setback::Other)?;
                let mut bytes = Vec::new();
                if (&mut body).take(PIECE_BYTES).read_to_end(&mut bytes)? == 0 {
                    break;
                }
                let blob = session.shelf.put(&[&bytes]).map_err(Setback::Other)?;
                let range = end..end + bytes.len() as u64;
                end = range.end;
                pieces.insert(range.start, Arc::new(Portion { range, bytes: Some(blob).into() }));
            }
            if expected.is_some_and(|expected| end < expected) {
                return Err(cut_short());
            }
            finish(body.into_inner());
            Ok((edition.bytes.unwrap_or(end), edition, pieces))
        };
        let (len, edition, pieces) = session.client.with_retries(url, attempt)?;
        let (session, url) = (Arc::clone(session), url.clone());
        Ok(Self { session, url, len, edition, pieces: Mutex::new(pieces), failure: OnceLock::new() })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// The ETag or the time of the last change, by which a replaced file is recognised.
    pub fn mark(&self) -> Option<&str> {
        self.edition.mark()
    }

    /// The part of `range` that the file has. If this fails, [`RemoteFile::check`] says why.
    pub fn read(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for piece in self.pieces_of(&range) {
            let view = self.fetched(&piece).ok_or(io::ErrorKind::Other)?.open().map_err(io::Error::other)?;
            let within =
                |place: u64| (place.clamp(piece.range.start, piece.range.end) - piece.range.start) as usize;
            bytes.extend_from_slice(&view.values()[within(range.start)..within(range.end)]);
        }
        Ok(bytes)
    }

    /// Starts to fetch a range that will soon be read.
    pub fn prefetch(self: &Arc<Self>, range: Range<u64>) {
        for piece in self.pieces_of(&range).into_iter().filter(|piece| piece.bytes.get().is_none()) {
            self.in_background(move |file| _ = file.fetched(&piece));
        }
    }

    /// Has one of the connections do `work`, unless the file is no longer wanted when its turn comes.
    pub fn in_background(self: &Arc<Self>, work: impl FnOnce(&Arc<Self>) + Send + 'static) {
        let file = Arc::downgrade(self);
        self.session.connections.spawn(move || file.upgrade().iter().next().map_or((), work));
    }

    /// Fails if any request has. Readers take bytes that they cannot get for damage, or do without them, so their
    /// results count only if this passes.
    pub fn check(&self) -> Result<()> {
        match self.failure.get() {
            None => Ok(()),
            Some(Error::Cancelled) => Err(Error::Cancelled),
            Some(Error::Input { path, problem, .. }) => Err(Error::input(path, problem)),
            Some(other) => Err(Error::Data(other.to_string())),
        }
    }

    /// Fetches the start again if the server sends no ETag or time: a file that was replaced while it was read mostly
    /// has another header.
    pub fn check_start_again(&self) -> Result<()> {
        let start = 0..self.len.min(LEAST_BYTES);
        if self.mark().is_some() || locked(&self.pieces).len() == 1 {
            return Ok(());
        }
        let is_same = self.read(start.clone()).ok() == Some(self.fetch(start)?);
        if is_same { Ok(()) } else { Err(Error::input(&self.url.shown(), CHANGED)) }
    }

    /// The pieces that hold a range, in order. Those that nobody has asked for yet are laid out.
    fn pieces_of(&self, range: &Range<u64>) -> Vec<Arc<Portion>> {
        let (mut pieces, mut found, mut place) = (locked(&self.pieces), Vec::new(), range.start);
        while place < range.end.min(self.len) {
            let known = pieces.range(..=place).next_back().filter(|(_, piece)| piece.range.end > place);
            let piece = known.map(|(_, piece)| Arc::clone(piece)).unwrap_or_else(|| {
                let next = pieces.range(place..).next().map_or(self.len, |(&start, _)| start);
                let end = next.min(place.saturating_add((range.end - place).clamp(LEAST_BYTES, PIECE_BYTES)));
                let piece = Portion { range: place..end, bytes: OnceLock::new() };
                Arc::clone(pieces.entry(place).or_insert(Arc::new(piece)))
            });
            place = piece.range.end;
            found.push(piece);
        }
        found
    }

    fn fetched<'a>(&self, piece: &'a Portion) -> Option<&'a Blob> {
        let shelved = || {
            self.check().ok()?;
            let blob = self.fetch(piece.range.clone()).and_then(|bytes| self.session.shelf.put(&[&bytes]));
            blob.map_err(|error| self.failure.set(error)).ok()
        };
        piece.bytes.get_or_init(shelved).as_ref()
    }

    /// Each try goes on from where the last one stopped.
    fn fetch(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let (client, mut bytes) =
            (&self.session.client, Vec::with_capacity((range.end - range.start) as usize));
        client.with_retries(&self.url, || {
            // A server may send less than it was asked for, and say so.
            while let Some(wanted) =
                Some(range.start + bytes.len() as u64..range.end).filter(|rest| !rest.is_empty())
            {
                let Reply { edition, range: sent, mut body } = client.get(&self.url, Some(&wanted))?;
                let sent = sent.unwrap_or(0..self.len);
                if !self.edition.may_be(&edition) {
                    return Err(Setback::Lasting(CHANGED.into()));
                } else if !sent.contains(&wanted.start) {
                    return Err(other_bytes());
                }
                io::copy(&mut (&mut body).take(wanted.start - sent.start), &mut io::sink())?;
                let count = sent.end.min(wanted.end) - wanted.start;
                if ((&mut body).take(count).read_to_end(&mut bytes)? as u64) < count {
                    return Err(cut_short());
                }
                finish(body);
            }
            Ok(())
        })?;
        Ok(bytes)
    }
}

const CHANGED: &str = "changed on the server while it was being read; run the job again";

fn cut_short() -> Setback {
    io::Error::from(io::ErrorKind::UnexpectedEof).into()
}

fn other_bytes() -> Setback {
    Setback::Lasting("the server sends other bytes than it is asked for; download the file first".into())
}

/// A connection is used again only if the end of its reply has been seen.
fn finish(mut body: impl Read) {
    _ = body.read(&mut [0]);
}
