//! Addresses on the web. They travel as paths, like all other inputs, until they are opened.

use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, CONTROLS, percent_decode, utf8_percent_encode};

/// An address that starts with `http://` or `https://`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Url {
    /// The scheme and the host, with any user and port.
    origin: String,
    /// From its first `/`, with its escapes.
    path: String,
    /// With its `?`, or empty.
    query: String,
}

impl Url {
    pub fn of(path: &Path) -> Option<Self> {
        Self::parse(path.to_str()?)
    }

    pub fn parse(text: &str) -> Option<Self> {
        let scheme = scheme(text).filter(|scheme| ["http", "https"].contains(&&**scheme))?;
        let rest = text[scheme.len() + "://".len()..].split('#').next()?;
        let (rest, query) = rest.split_at(rest.find('?').unwrap_or(rest.len()));
        let (host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let path = if path.is_empty() { "/".into() } else { escaped(path) };
        Some(Self { origin: format!("{scheme}://{host}"), path, query: escaped(query) })
    }

    /// Where a link in the document at this address leads. One that has no host and no query of its own gets this
    /// query, since a token that opens a list mostly opens what is listed.
    pub fn join(&self, link: &str) -> Option<Self> {
        if scheme(link).is_some() {
            return Self::parse(link);
        } else if link.starts_with("//") {
            return Self::parse(&format!("{}:{link}", scheme(&self.origin)?));
        }
        let (link, query) = link.split_at(link.find('?').unwrap_or(link.len()));
        let mut steps = Vec::from_iter(self.path.split('/').skip(1).filter(|_| !link.starts_with('/')));
        steps.pop();
        for step in link.split(['/', '\\']) {
            match step {
                "" | "." => {}
                ".." => _ = steps.pop(),
                _ => steps.push(step),
            }
        }
        let query = if query.is_empty() { &self.query } else { query };
        Self::parse(&format!("{}/{}{query}", self.origin, steps.join("/")))
    }

    /// All of it, as it is requested.
    pub fn whole(&self) -> String {
        format!("{}{}{}", self.origin, self.path, self.query)
    }

    /// As messages and reports show it: without a password or a query, which may hold a secret.
    pub fn shown(&self) -> PathBuf {
        format!("{}://{}{}", scheme(&self.origin).unwrap_or_default(), self.host(), self.path).into()
    }

    /// With its port.
    fn host(&self) -> &str {
        self.origin.rsplit(['/', '@']).next().unwrap_or_default()
    }

    pub(super) fn is_on_this_machine(&self) -> bool {
        let host = self.host();
        let name =
            host.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')).map_or(host, |(name, _)| name);
        let address = name.trim_matches(['[', ']']).parse::<std::net::IpAddr>();
        name.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.is_loopback())
    }
}

/// A path or a URL, as messages show it.
pub fn shown(address: &Path) -> PathBuf {
    Url::of(address).map_or_else(|| address.to_owned(), |url| url.shown())
}

/// The last step of a URL as the name of a file. It stays as it is if it would lead to another folder.
pub fn unescaped_name(name: &Path) -> PathBuf {
    let plain = PathBuf::from(&*percent_decode(name.as_os_str().as_encoded_bytes()).decode_utf8_lossy());
    if plain.file_name() == Some(plain.as_os_str()) { plain } else { name.to_owned() }
}

/// What comes before `://`, in lower case. One letter is a drive.
pub fn scheme(text: &str) -> Option<String> {
    let (scheme, _) = text.split_once("://")?;
    (scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric()))
        .then(|| scheme.to_ascii_lowercase())
}

/// Escapes what a request cannot hold, such as spaces, and leaves escapes as they are.
fn escaped(text: &str) -> String {
    const UNFIT: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');
    utf8_percent_encode(text, UNFIT).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn links_lead_where_a_browser_would_go_and_keep_the_token() {
        let list = Url::parse("HTTPS://me:secret@example.org:8443/a/b/list.vpc?sig=1#top").unwrap();
        let follow =
            |link: &str| list.join(link).map(|url| url.whole().replace("me:secret@example.org:8443", "…"));
        assert_eq!(follow("./tile 1.laz").unwrap(), "https://…/a/b/tile%201.laz?sig=1");
        assert_eq!(follow("../../../c/ø.laz?own").unwrap(), "https://…/c/%C3%B8.laz?own");
        assert_eq!(follow("/d.laz").unwrap(), "https://…/d.laz?sig=1");
        assert_eq!(follow("//example.com/e.laz").unwrap(), "https://example.com/e.laz");
        assert_eq!(follow("file:///f.laz"), None);
        assert_eq!(list.shown(), Path::new("https://example.org:8443/a/b/list.vpc"));
        let names = ["a%201.laz", "..%2Fb.laz"].map(|name| unescaped_name(Path::new(name)));
        assert_eq!(names, ["a 1.laz", "..%2Fb.laz"].map(PathBuf::from));
    }

    #[test]
    fn only_loopback_hosts_are_on_this_machine() {
        let is_here = |host: &str| Url::parse(&format!("http://{host}/a")).unwrap().is_on_this_machine();
        assert!(["localhost", "127.0.0.1:80", "[::1]", "me@[::1]:80"].into_iter().all(is_here));
        assert!(
            !["example.org", "localhost.example.org:80", "localhost@example.org"].into_iter().any(is_here)
        );
    }
}
