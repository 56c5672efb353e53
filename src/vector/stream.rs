//! Turns the events of a geozero geometry, as GeoPackage and FlatGeobuf give them, into parts.

use geozero::error::Result as Outcome;
use geozero::{CoordDimensions, GeomProcessor};

use super::{Collector, PartKind, arc};
use crate::error::Result;
use crate::geometry::Point;

#[derive(Default)]
pub struct PartBuilder {
    parts: Vec<(PartKind, Vec<Point>)>,
    vertices: Vec<Point>,
    /// Where the vertices of the current string of arcs begin.
    first_of_arcs: usize,
    is_in_polygon: bool,
    /// Whether the strings join up to one curve.
    is_in_compound: bool,
}

/// Adds the feature whose geometry `process` goes through.
pub fn add(
    collector: &mut Collector,
    feature: i64,
    process: impl FnOnce(&mut PartBuilder) -> Outcome<()>,
) -> Result<()> {
    let mut builder = PartBuilder::default();
    process(&mut builder).map_err(|cause| collector.flaw_in(feature, cause))?;
    // Vertices that no line or ring has taken are points, as those of a multipoint are.
    builder.parts.push((PartKind::Point, builder.vertices));
    builder.parts.into_iter().try_for_each(|(kind, vertices)| collector.add(feature, kind, vertices))
}

impl PartBuilder {
    fn end_curve(&mut self) -> Outcome<()> {
        if !self.is_in_compound {
            let kind = if self.is_in_polygon { PartKind::Ring } else { PartKind::Line };
            self.parts.push((kind, std::mem::take(&mut self.vertices)));
        }
        Ok(())
    }

    fn set_in_polygon(&mut self, is_in_polygon: bool) -> Outcome<()> {
        self.is_in_polygon = is_in_polygon;
        Ok(())
    }
}

impl GeomProcessor for PartBuilder {
    fn dimensions(&self) -> CoordDimensions {
        CoordDimensions::xyz()
    }

    fn xy(&mut self, x: f64, y: f64, number: usize) -> Outcome<()> {
        self.coordinate(x, y, None, None, None, None, number)
    }

    fn coordinate(
        &mut self,
        x: f64,
        y: f64,
        z: Option<f64>,
        _measure: Option<f64>,
        _time: Option<f64>,
        _nanoseconds: Option<u64>,
        _number: usize,
    ) -> Outcome<()> {
        self.vertices.push(Point { x, y, z: z.unwrap_or(f64::NAN) });
        Ok(())
    }

    fn empty_point(&mut self, _: usize) -> Outcome<()> {
        Ok(())
    }

    fn point_end(&mut self, _: usize) -> Outcome<()> {
        self.parts.push((PartKind::Point, std::mem::take(&mut self.vertices)));
        Ok(())
    }

    fn linestring_end(&mut self, _: bool, _: usize) -> Outcome<()> {
        self.end_curve()
    }

    fn polygon_begin(&mut self, _: bool, _: usize, _: usize) -> Outcome<()> {
        self.set_in_polygon(true)
    }

    fn polygon_end(&mut self, _: bool, _: usize) -> Outcome<()> {
        self.set_in_polygon(false)
    }

    fn curvepolygon_begin(&mut self, _: usize, _: usize) -> Outcome<()> {
        self.set_in_polygon(true)
    }

    fn curvepolygon_end(&mut self, _: usize) -> Outcome<()> {
        self.set_in_polygon(false)
    }

    fn compoundcurve_begin(&mut self, _: usize, _: usize) -> Outcome<()> {
        self.is_in_compound = true;
        Ok(())
    }

    fn compoundcurve_end(&mut self, _: usize) -> Outcome<()> {
        self.is_in_compound = false;
        self.end_curve()
    }

    fn circularstring_begin(&mut self, _: usize, _: usize) -> Outcome<()> {
        self.first_of_arcs = self.vertices.len();
        Ok(())
    }

    fn circularstring_end(&mut self, _: usize) -> Outcome<()> {
        let given = self.vertices.split_off(self.first_of_arcs);
        self.vertices.extend(given.first());
        for three in given.windows(3).step_by(2) {
            arc::pass_through(&mut self.vertices, [three[0], three[1], three[2]]);
        }
        self.end_curve()
    }
}
