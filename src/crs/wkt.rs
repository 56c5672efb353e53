//! A forgiving parser for well-known text, versions 1 and 2, as a tree of keywords.

use super::{FOOT, US_FOOT, registry};

/// Real definitions nest about six deep; the limit keeps a damaged one off the stack.
const DEEPEST: usize = 32;
/// Names are cut to this many characters on output, so that the WKT stays within what GDAL reads from a GeoTIFF.
const LONGEST_NAME: usize = 120;

/// `KEYWORD[value, ..., CHILD[...], ...]`.
#[derive(Debug)]
pub struct WktNode<'a> {
    keyword: &'a str,
    /// The whole node as it was written.
    pub text: &'a str,
    values: Vec<&'a str>,
    pub children: Vec<WktNode<'a>>,
}

impl<'a> WktNode<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let mut rest = text.trim_matches(|c: char| c.is_whitespace() || c == '\0' || c == '\u{feff}');
        let mut root = Self::take(&mut rest, 0)?;
        // ESRI writes the vertical system after the horizontal one, with no parent.
        if let Some(mut second) = rest.trim_start().strip_prefix(',') {
            root.children.push(Self::take(&mut second, 0)?);
        } else if !rest.trim().is_empty() {
            return None;
        }
        Some(root)
    }

    fn take(rest: &mut &'a str, depth: usize) -> Option<Self> {
        let start = rest.trim_start();
        let (keyword, mut body) = start.split_once(['[', '('])?;
        let mut node =
            Self { keyword: keyword.trim(), text: start, values: Vec::new(), children: Vec::new() };
        loop {
            body = body.trim_start();
            if let Some(quoted) = body.strip_prefix('"') {
                let mut end = quoted.find('"')?;
                while quoted[end..].starts_with("\"\"") {
                    end += 2 + quoted[end + 2..].find('"')?;
                }
                node.values.push(&quoted[..end]);
                body = &quoted[end + 1..];
            } else {
                let end = body.find([',', '[', '(', ']', ')'])?;
                if !body[end..].starts_with(['[', '(']) {
                    node.values.push(body[..end].trim());
                    body = &body[end..];
                } else if depth < DEEPEST {
                    node.children.push(Self::take(&mut body, depth + 1)?);
                }
            }
            body = body.trim_start();
            if let Some(after) = body.strip_prefix([']', ')']) {
                node.text = &start[..start.len() - after.len()];
                *rest = after;
                return Some(node);
            }
            body = body.strip_prefix(',')?;
        }
    }

    pub fn is(&self, keywords: &[&str]) -> bool {
        keywords.iter().any(|keyword| self.keyword.eq_ignore_ascii_case(keyword))
    }

    pub fn name(&self) -> &'a str {
        self.values.first().unwrap_or(&"")
    }

    pub fn value(&self, index: usize) -> Option<&'a str> {
        self.values.get(index).copied()
    }

    pub fn number(&self, index: usize) -> Option<f64> {
        self.value(index)?.parse().ok().filter(|number: &f64| number.is_finite())
    }

    pub fn child(&self, keywords: &[&str]) -> Option<&Self> {
        self.children.iter().find(|child| child.is(keywords))
    }

    pub fn all(&self, keywords: &[&str]) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.is(keywords))
    }

    /// This node or its first descendant with one of the keywords.
    pub fn find(&self, keywords: &[&str]) -> Option<&Self> {
        if self.is(keywords) {
            Some(self)
        } else {
            self.children.iter().find_map(|child| child.find(keywords))
        }
    }

    pub fn epsg(&self) -> Option<u16> {
        let id = self.child(&["AUTHORITY", "ID"]).filter(|id| id.name().eq_ignore_ascii_case("EPSG"))?;
        id.value(1)?.parse().ok().filter(|code| super::EPSG_CODES.contains(code))
    }

    /// The name of the unit of the node's values or axes, and its size in metres or radians.
    pub fn unit(&self) -> Option<(&'a str, f64)> {
        const UNITS: &[&str] = &["UNIT", "LENGTHUNIT", "ANGLEUNIT"];
        let unit = self.child(UNITS).or_else(|| self.child(&["AXIS"])?.child(UNITS))?;
        Some((unit.name(), unit.number(1).filter(|&size| size > 0.0)?))
    }

    /// In metres.
    pub fn length_unit(&self) -> Option<f64> {
        let (name, size) = self.unit()?;
        let name = name.to_ascii_lowercase();
        let foot = if name.contains("us") || name.contains("survey") { US_FOOT } else { FOOT };
        // Some writers name the foot and give it a size of one, or round its size.
        let is_foot = (name.contains("foot") || name.contains("feet")) && size == 1.0
            || foot == US_FOOT && (size / foot - 1.0).abs() < 1.5e-6;
        Some(if is_foot { foot } else { size })
    }
}

pub fn quoted(name: &str) -> String {
    let name = String::from_iter(name.chars().take(LONGEST_NAME));
    format!("\"{}\"", name.replace('"', "'"))
}

/// `,AUTHORITY["EPSG","code"]`, which ends a WKT node that has a code; else empty.
pub fn authority(code: Option<u16>) -> String {
    code.map_or(String::new(), |code| format!(",AUTHORITY[\"EPSG\",\"{code}\"]"))
}

pub fn length_unit_wkt(size: f64) -> String {
    let (code, name) = registry::length_unit(size).unzip();
    format!("UNIT[\"{}\",{size}{}]", name.unwrap_or("unknown"), authority(code))
}
