//! FlatGeobuf.

use flatgeobuf::{FallibleStreamingIterator, FgbReader};
use geozero::GeozeroGeometry;

use super::{Collector, stream};
use crate::crs::Crs;
use crate::error::Result;

pub fn read(collector: &mut Collector) -> Result<Crs> {
    let opened = FgbReader::open(collector.open()?).and_then(FgbReader::select_all);
    let mut features = opened.map_err(|cause| collector.not_a("FlatGeobuf", cause))?;
    let crs = features.header().crs().map_or(Ok(Crs::default()), |crs| match (crs.wkt(), crs.code()) {
        (Some(wkt), _) if !wkt.is_empty() => Crs::parse(wkt),
        (_, 0) => Ok(Crs::default()),
        (_, code) => Crs::parse(&format!("{}:{code}", crs.org().unwrap_or("EPSG"))),
    });
    let mut number = 0;
    while let Some(feature) = features.next().map_err(|cause| collector.flaw_in(number, cause))? {
        if feature.geometry().is_some() {
            stream::add(collector, number, |builder| feature.process_geom(builder))?;
        }
        number += 1;
    }
    match features.features_count().filter(|&count| count as i64 > number) {
        Some(_) => Err(collector.flaw_in(number, "the file is cut short")),
        None => collector.crs(crs),
    }
}
