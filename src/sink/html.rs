//! A page that needs no other file and runs no script. All text that it is given is escaped.

use std::io::{self, Write};

use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;

use super::{Picture, escaped};
use crate::quality::Histogram;
use crate::wording::rounded;

const STYLE: &str = include_str!("report.css");

pub struct Page<'a>(&'a mut dyn Write);

impl<'a> Page<'a> {
    pub fn begin(out: &'a mut dyn Write, title: &str) -> io::Result<Self> {
        let title = escaped(title);
        writeln!(out, "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">")?;
        writeln!(out, "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">")?;
        // The empty icon keeps a browser from asking a server for one.
        writeln!(
            out,
            "<link rel=\"icon\" href=\"data:,\">\n<title>{title}</title>\n<style>\n{STYLE}</style>"
        )?;
        writeln!(out, "<h1>{title}</h1>\n<main>")?;
        Ok(Self(out))
    }

    pub fn end(self) -> io::Result<()> {
        writeln!(self.0, "</main>\n<footer>terraspline {}</footer>\n</html>", env!("CARGO_PKG_VERSION"))
    }

    /// Left out if it has no rows.
    pub fn table(&mut self, heading: &str, rows: &[(String, String)]) -> io::Result<()> {
        let row =
            |(name, value): &(String, String)| format!("<tr><th>{}<td>{}\n", escaped(name), escaped(value));
        match rows {
            [] => Ok(()),
            _ => writeln!(
                self.0,
                "<section><h2>{}</h2>\n<table>\n{}</table></section>",
                escaped(heading),
                String::from_iter(rows.iter().map(row))
            ),
        }
    }

    /// Left out if it has no lines.
    pub fn text(&mut self, heading: &str, lines: &[String]) -> io::Result<()> {
        match lines {
            [] => Ok(()),
            _ => writeln!(
                self.0,
                "<section class=\"wide\"><h2>{}</h2>\n<pre>{}</pre></section>",
                escaped(heading),
                escaped(&lines.join("\n"))
            ),
        }
    }

    pub fn picture(
        &mut self,
        heading: &str,
        picture: &Picture,
        caption: &str,
        is_wide: bool,
    ) -> io::Result<()> {
        let (heading, class) = (escaped(heading), if is_wide { "wide" } else { "map" });
        write!(
            self.0,
            "<section class=\"{class}\"><h2>{heading}</h2>\n<img alt=\"{heading}\" src=\"data:image/png;base64,"
        )?;
        let mut encoder = EncoderWriter::new(&mut *self.0, &STANDARD);
        picture.write_png(&mut encoder)?;
        encoder.finish()?;
        drop(encoder);
        writeln!(self.0, "\">")?;
        if let Some(scale) = &picture.scale {
            let stops =
                Vec::from_iter((0..9).map(|stop| format!("#{:x}", scale.gradient.eval_rational(stop, 9))))
                    .join(",");
            let [low, high] = scale.range.map(|end| rounded(end.into()));
            writeln!(
                self.0,
                "<div class=\"scale\">{low}<span style=\"background:linear-gradient(to right,{stops})\"></span>{high}</div>"
            )?;
        }
        writeln!(self.0, "<p>{}</p></section>", escaped(caption))
    }

    pub fn histogram(&mut self, heading: &str, histogram: &Histogram, caption: &str) -> io::Result<()> {
        const WIDTH: f64 = 480.0;
        const HEIGHT: f64 = 180.0;
        let (heading, tallest) = (escaped(heading), histogram.bars.iter().copied().fold(1.0, f64::max));
        writeln!(
            self.0,
            "<section><h2>{heading}</h2>\n<svg role=\"img\" aria-label=\"{heading}\" viewBox=\"-30 0 {} {}\">",
            WIDTH + 60.0,
            HEIGHT + 24.0
        )?;
        let step = WIDTH / histogram.bars.len() as f64;
        for (number, height) in histogram.bars.iter().map(|count| HEIGHT * count / tallest).enumerate() {
            let (x, y) = (number as f64 * step, HEIGHT - height);
            writeln!(
                self.0,
                "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{:.1}\" height=\"{height:.1}\"/>",
                step - 1.0
            )?;
        }
        writeln!(self.0, "<path d=\"M0 {HEIGHT}H{WIDTH}\"/>")?;
        for share in [-1.0, -0.5, 0.0, 0.5, 1.0] {
            let (x, label) = ((share + 1.0) / 2.0 * WIDTH, rounded(share * histogram.reach));
            writeln!(
                self.0,
                "<path d=\"M{x} {HEIGHT}v5\"/><text x=\"{x}\" y=\"{}\">{label}</text>",
                HEIGHT + 20.0
            )?;
        }
        writeln!(self.0, "</svg>\n<p>{}</p></section>", escaped(caption))
    }
}
