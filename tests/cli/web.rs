//! Inputs by URL, from a server that each test starts on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::support::*;
use crate::windows::{WINDOW, survey, tiled, virtual_cloud, write_ept};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Habit {
    Sound,
    IgnoresRanges,
    /// Sends at most 40 kB at a time, and says so.
    IsSparing,
    /// Every third reply breaks off, is an error, or never comes.
    IsFlaky,
    AlwaysBreaksOff,
    IsDown,
    SendsOtherBytes,
    /// The file is another from the second request on.
    ChangesTag,
    ChangesUnmarked,
}

struct Server {
    url: String,
    /// The target of each request, and the bytes that it was sent.
    log: Arc<Mutex<Vec<(String, usize)>>>,
}

impl Server {
    fn start(folder: PathBuf, habit: Habit) -> Self {
        let (listener, log) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Vec<_>>>::default());
        let server =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), log: Arc::clone(&log) };
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (folder, log) = (folder.clone(), Arc::clone(&log));
                std::thread::spawn(move || answer(stream, &folder, habit, &log));
            }
        });
        server
    }

    fn bytes_sent(&self) -> usize {
        self.log.lock().unwrap().drain(..).map(|(_, bytes)| bytes).sum()
    }
}

fn answer(
    mut stream: TcpStream,
    folder: &Path,
    habit: Habit,
    log: &Mutex<Vec<(String, usize)>>,
) -> Option<()> {
    let request = Vec::from_iter(
        BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()),
    );
    let target = request.first()?.split(' ').nth(1)?;
    let (mut log, file) = (log.lock().unwrap(), std::fs::read(folder.join(target[1..].split('?').next()?)));
    let (number, mut status, mut headers) = (log.len(), "200 OK", String::from("Connection: close\r\n"));
    let mut file = file.inspect_err(|_| status = "404 Not Found").unwrap_or_default();
    match habit {
        Habit::ChangesUnmarked => file[90] ^= u8::from(number > 0),
        _ => headers += &format!("ETag: \"{}\"\r\n", habit == Habit::ChangesTag && number > 0),
    }
    let range = request.iter().find_map(|line| {
        let (first, last) = line.strip_prefix("range: bytes=")?.split_once('-')?;
        Some(first.parse::<usize>().ok()?..file.len().min(last.parse::<usize>().ok()? + 1))
    });
    let mut body = &file[..];
    if let Some(range) = range.filter(|_| habit != Habit::IgnoresRanges && !file.is_empty()) {
        let start = if habit == Habit::SendsOtherBytes { range.start.min(1) } else { range.start };
        let end = start + range.len().min(if habit == Habit::IsSparing { 40_000 } else { usize::MAX });
        (status, body) = ("206 Partial Content", &file[start..end]);
        headers += &format!("Content-Range: bytes {start}-{}/{}\r\n", end - 1, file.len());
    }
    let fault = (habit == Habit::IsFlaky && number.is_multiple_of(3)).then_some(number / 3 % 3);
    if habit == Habit::IsDown || fault == Some(0) {
        status = "503 Service Unavailable";
    }
    let sent = if habit == Habit::AlwaysBreaksOff || fault == Some(1) { body.len() / 2 } else { body.len() };
    log.push((target.to_owned(), sent));
    drop(log);
    if fault == Some(2) {
        std::thread::sleep(Duration::from_secs(600));
    }
    let head = format!("HTTP/1.1 {status}\r\n{headers}Content-Length: {}\r\n\r\n", body.len());
    stream.write_all(&[head.as_bytes(), &body[..sent]].concat()).ok()
}

fn site_with_file() -> Site {
    let site = Site::new();
    site.las("p.laz", &with_noise(jittered([0.0; 2], 240, hills), 0.03));
    site
}

#[test]
fn a_server_with_bad_habits_still_gives_the_same_points() {
    let site = site_with_file();
    site.las("p.las", &plane_points());
    let expected = site.answer("info p.laz p.las");
    for habit in [Habit::Sound, Habit::IgnoresRanges, Habit::IsSparing, Habit::IsFlaky] {
        let server = Server::start(site.path("."), habit);
        assert_eq!(
            site.answer(&format!("info {0}/p.laz {0}/p.las --timeout 1", server.url)),
            expected,
            "{habit:?}"
        );
        let size = site.read("p.laz").len() + site.read("p.las").len();
        assert!(habit == Habit::IsFlaky || server.bytes_sent() <= size, "{habit:?}");
    }
    let Server { url, .. } = Server::start(site.path("."), Habit::Sound);
    site.succeed(&format!("clean {url}/p.laz?token=a.b -o fetched/"));
    site.succeed("clean p.laz -o local/");
    assert!(site.read("fetched/p.laz") == site.read("local/p.laz"));
}

#[test]
fn what_cannot_be_fetched_is_an_error_that_keeps_the_token_secret() {
    let cases = [
        (Habit::Sound, "missing.laz", "404"),
        (Habit::Sound, "p.xyz", "download"),
        (Habit::IsDown, "p.laz", "5 tries: the server answers `503"),
        (Habit::AlwaysBreaksOff, "p.laz", "5 tries: the reply was cut short"),
        (Habit::SendsOtherBytes, "p.laz", "other bytes"),
        (Habit::ChangesTag, "p.laz", "changed on the server"),
        (Habit::ChangesUnmarked, "p.laz", "changed on the server"),
    ];
    let site = &site_with_file();
    site.write("p.xyz", xyz(&plane_points()));
    // Together, since most of the time is spent in pauses.
    std::thread::scope(|scope| {
        for (habit, name, words) in cases {
            scope.spawn(move || {
                let Server { url, .. } = Server::start(site.path("."), habit);
                let run = site.run(&format!("grid {url}/{name}?token=secret -o {habit:?}.tif"));
                assert!(
                    run.code == Some(1) && run.stderr.contains(&format!("{url}/{name}: ")),
                    "{habit:?}: {}",
                    run.stderr
                );
                assert!(
                    run.stderr.contains(words) && !run.stderr.contains("secret"),
                    "{habit:?}: {}",
                    run.stderr
                );
            });
        }
    });
    assert_eq!(site.names("."), ["p.laz", "p.xyz"]);
    site.refuse("info s3://bucket/p.laz", 1, &["https://"]);
}

#[test]
fn of_a_list_or_a_tree_only_what_a_window_needs_is_fetched() {
    let points = survey();
    let site = tiled(&points, "laz");
    write_ept(&site, &points);
    let (server, local) =
        (Server::start(site.path("."), Habit::Sound), site.grid(&format!("tiles {WINDOW}")));
    let url = &server.url;
    site.write("near.vpc", virtual_cloud("./", X0));
    site.write("far.vpc", virtual_cloud(&format!("{url}/"), X0));
    site.write("stale.vpc", virtual_cloud("./", X0 + 3000.0));
    let swapped =
        virtual_cloud("./", X0).replace("11.laz", "?").replace("33.laz", "11.laz").replace('?', "33.laz");
    site.write("swapped.vpc", swapped);

    site.refuse(&format!("grid far.vpc {WINDOW} -o far.tif"), 1, &["--follow-urls"]);
    assert_eq!(server.bytes_sent(), 0);
    for input in
        [format!("{url}/ept/ept.json?key=1"), format!("{url}/near.vpc?key=1"), "far.vpc --follow-urls".into()]
    {
        site.grid(&format!("{input} {WINDOW}")).assert_matches(&local);
        let targets = Vec::from_iter(server.log.lock().unwrap().drain(..).map(|(target, _)| target));
        assert!(
            targets.iter().all(|target| target.ends_with("?key=1") == input.ends_with("?key=1")),
            "{targets:?}"
        );
        assert!(
            !targets.iter().any(|target| target.contains("33.laz") || target.contains("1-1-1-0")),
            "{targets:?}"
        );
    }
    for list in ["stale.vpc", "swapped.vpc"] {
        let stale = site.grid(&format!("{url}/{list} {WINDOW}"));
        stale.assert_matches(&local);
        assert!(stale.stderr.contains("all that it lists is opened"), "{}", stale.stderr);
    }
    site.succeed(&format!("plan job grid {url}/ept/ept.json {WINDOW} -o planned.tif"));
    site.succeed("work job --shard 0/1");
    site.succeed("merge job");
    Dem::open(&site.path("planned.tif")).assert_matches(&local);
}
