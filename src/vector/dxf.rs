//! The lines, polylines, arcs and hatches of a DXF drawing in text form.
//!
//! The `dxf` crate passes over hatches, which is how GDAL and QGIS write polygons. A drawing is a list of *groups*,
//! each a code on one line and its value on the next. The codes are those of Autodesk's DXF reference.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;
use std::io::BufRead;

use super::{Collector, PartKind, arc};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::wording::counted;

/// Entities that may hold lines, but are not read. All others are points, text and the like.
const UNREAD: [&str; 5] = ["SPLINE", "ELLIPSE", "INSERT", "3DFACE", "MLINE"];

type Group = (u16, f64);

#[derive(Default)]
struct Entity {
    name: String,
    layer: String,
    /// Those with a number for a value.
    groups: Vec<Group>,
    /// The entities that follow a `POLYLINE`.
    vertices: Vec<Self>,
}

pub fn read(collector: &mut Collector) -> Result<()> {
    let (mut layers, mut unread, mut feature) = (BTreeSet::new(), BTreeMap::new(), 0);
    let (mut lines, address) = (collector.open()?.split(b'\n').zip(1..), collector.address);
    let mut take = |collector: &mut Collector, entity: Entity| {
        let is_wanted =
            address.layer.as_ref().is_none_or(|wanted| wanted.eq_ignore_ascii_case(&entity.layer));
        let is_on_paper = entity.value(67) == 1.0;
        if is_wanted && !is_on_paper {
            let (kind, paths) = entity.paths().map_err(|flaw| collector.flaw_in(feature, flaw))?;
            paths.into_iter().try_for_each(|path| collector.add(feature, kind, path))?;
            if UNREAD.contains(&&*entity.name) {
                *unread.entry(entity.name).or_insert(0) += 1;
            }
        }
        layers.insert(entity.layer);
        feature += 1;
        Ok::<_, Error>(())
    };
    let (mut is_in_entities, mut entity) = (false, None::<Entity>);
    loop {
        let (code, value) = next_group(&mut lines).map_err(|flaw| collector.not_a("DXF text", flaw))?;
        match (code, &*value, &mut entity) {
            (2, "ENTITIES", None) => is_in_entities = true,
            (0, "EOF", None) => break,
            _ if !is_in_entities => {}
            (0, "VERTEX" | "SEQEND" | "ATTRIB", Some(entity)) => {
                entity.vertices.push(Entity { name: value, ..Entity::default() })
            }
            (0, ..) => {
                entity
                    .replace(Entity { name: value.clone(), ..Entity::default() })
                    .map_or(Ok(()), |done| take(collector, done))?;
                if value == "ENDSEC" {
                    break;
                }
            }
            (8, _, Some(entity)) if entity.vertices.is_empty() => entity.layer = value,
            (10.., _, Some(entity)) => {
                let groups =
                    entity.vertices.last_mut().map_or(&mut entity.groups, |vertex| &mut vertex.groups);
                groups.extend(value.parse().ok().map(|number| (code, number)));
            }
            _ => {}
        }
    }
    if !unread.is_empty() {
        let kinds = Vec::from_iter(unread.iter().map(|(name, &count)| counted(count, name))).join(", ");
        let file = address.file.display();
        collector.runtime.warn(format!("{file}: left out {kinds}; to use them, convert them to polylines"));
    }
    collector.check_layer(&Vec::from_iter(layers))
}

fn next_group(
    lines: &mut impl Iterator<Item = (std::io::Result<Vec<u8>>, u64)>,
) -> Result<(u16, String), String> {
    let mut next = || {
        let (line, number) = lines.next().ok_or("it is cut short")?;
        let line = line.map_err(|cause| cause.to_string())?;
        Ok::<_, String>((
            String::from_utf8_lossy(&line).trim_start_matches('\u{feff}').trim().to_owned(),
            number,
        ))
    };
    let (code, number) = next()?;
    let code = code.parse().map_err(|_| match code.starts_with("AutoCAD Binary") {
        true => "it is in the binary form".to_owned(),
        false => format!("line {number} is no group code"),
    })?;
    Ok((code, next()?.0))
}

/// The first value with a code, or 0.
fn value(groups: &[Group], code: u16) -> f64 {
    groups.iter().find(|group| group.0 == code).map_or(0.0, |group| group.1)
}

/// The point whose x has this code. Its y and z are 10 and 20 further on.
fn point(groups: &[Group], code: u16) -> Point {
    Point { x: value(groups, code), y: value(groups, code + 10), z: value(groups, code + 20) }
}

/// The stretches of groups that each start with `code`.
fn each_from(groups: &[Group], code: u16) -> impl Iterator<Item = &[Group]> {
    groups.chunk_by(move |_, next| next.0 != code).filter(move |stretch| stretch[0].0 == code)
}

/// A vertex's *bulge* is the tangent of a quarter of the angle by which the segment after it turns.
fn polyline<'a>(vertices: impl Iterator<Item = &'a [Group]>, is_closed: bool) -> Vec<Point> {
    let (mut path, mut angle) = (Vec::new(), 0.0);
    for vertex in vertices {
        arc::turn_to(&mut path, point(vertex, 10), angle);
        angle = 4.0 * value(vertex, 42).atan();
    }
    if let Some(&first) = path.first().filter(|_| is_closed) {
        arc::turn_to(&mut path, first, angle);
    }
    path
}

/// For an arc that runs clockwise, `sign` is -1. Its angles are then counted clockwise too.
fn arc(groups: &[Group], sign: f64) -> Vec<Point> {
    let [start, end] = [50, 51].map(|code| value(groups, code).to_radians());
    let angle = TAU - (start - end).rem_euclid(TAU);
    arc::around(point(groups, 10), value(groups, 40), sign * start, sign * angle)
}

fn hatch_ring(groups: &[Group]) -> Result<Vec<Point>, &'static str> {
    const IS_POLYLINE: u32 = 2;
    // What follows the number of the source objects is no part of the outline.
    let groups = groups.split(|group| matches!(group.0, 97 | 75)).next().unwrap_or_default();
    if value(groups, 92) as u32 & IS_POLYLINE != 0 {
        return Ok(polyline(each_from(groups, 10), true));
    }
    let edge = |edge: &[Group]| match edge[0].1 as u32 {
        1 => Ok(vec![point(edge, 10), point(edge, 11)]),
        2 => Ok(arc(edge, if value(edge, 73) == 0.0 { -1.0 } else { 1.0 })),
        _ => Err("its outline has an ellipse or a spline"),
    };
    Ok(each_from(groups, 72).map(edge).collect::<Result<Vec<_>, _>>()?.concat())
}

impl Entity {
    fn value(&self, code: u16) -> f64 {
        value(&self.groups, code)
    }

    fn paths(&self) -> Result<(PartKind, Vec<Vec<Point>>), &'static str> {
        const CLOSED: u32 = 1;
        const SPATIAL: u32 = 8;
        const MESH: u32 = 16 | 64;
        /// The flag of a vertex that only steers a fitted curve.
        const CONTROL_POINT: u32 = 16;
        let (groups, flags) = (&self.groups[..], self.value(70) as u32);
        let is_closed = flags & CLOSED != 0;
        // Flat entities have one elevation, and coordinates in their own plane.
        let (mut paths, elevation) = match &*self.name {
            "LINE" => (vec![vec![point(groups, 10), point(groups, 11)]], None),
            "LWPOLYLINE" => {
                (vec![polyline(each_from(groups, 10), is_closed)], Some(self.value(38) + self.value(30)))
            }
            "POLYLINE" if flags & MESH != 0 => return Err("it is a mesh, and no line"),
            "POLYLINE" => {
                let is_on_line =
                    |entity: &&Self| entity.name == "VERTEX" && entity.value(70) as u32 & CONTROL_POINT == 0;
                let vertices = self.vertices.iter().filter(is_on_line).map(|vertex| &vertex.groups[..]);
                (vec![polyline(vertices, is_closed)], (flags & SPATIAL == 0).then(|| self.value(30)))
            }
            "ARC" | "CIRCLE" => (vec![arc(groups, 1.0)], Some(self.value(30))),
            "HATCH" => {
                (each_from(groups, 92).map(hatch_ring).collect::<Result<_, _>>()?, Some(self.value(30)))
            }
            _ => (Vec::new(), None),
        };
        if let Some(elevation) = elevation {
            let normal = point(groups, 210);
            if normal.x.hypot(normal.y) > 1e-9 {
                return Err("it lies in a tilted plane");
            }
            // A mirrored entity is seen from below.
            let sign = if normal.z < 0.0 { -1.0 } else { 1.0 };
            for vertex in paths.iter_mut().flatten() {
                (vertex.x, vertex.z) =
                    (sign * vertex.x, sign * if elevation == 0.0 { vertex.z } else { elevation });
            }
        }
        // A 2D drawing has 0 for every z, so an entity with only zeros is taken to have no heights.
        if paths.iter().flatten().all(|vertex| vertex.z == 0.0) {
            paths.iter_mut().flatten().for_each(|vertex| vertex.z = f64::NAN);
        }
        Ok((if self.name == "HATCH" { PartKind::Ring } else { PartKind::Line }, paths))
    }
}
