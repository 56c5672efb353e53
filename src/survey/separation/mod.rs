//! A grid of the heights of one vertical datum above another, such as a geoid above the ellipsoid.
//!
//! It is subtracted from the heights, and interpolated as PROJ's `vgridshift` does: bilinearly, among the nodes that
//! have a value.

mod geotiff;
mod gtx;

use std::path::{Path, PathBuf};

use crate::crs::{Crs, Projector};
use crate::error::{Error, Result};
use crate::geometry::{Key, Lattice, Point, Rect, Window, floor};
use crate::runtime::Runtime;
use crate::source::extension;

/// The nodes under one survey take up to 16 MiB.
const MOST_NODES: usize = 1 << 22;
/// The places along a side of a survey that are looked up to find its nodes.
const PROBES: usize = 32;
/// A place this many steps beyond the outer nodes is on them but for rounding.
const ROUNDING: f64 = 1e-5;

/// A file whose header is read.
struct NodeFile {
    /// The position of the first node, and the steps to the next column and row, which may be negative.
    nodes: Lattice,
    size: [usize; 2],
    /// Without one, the nodes are in longitude and latitude on the datum of the points.
    crs: Option<Crs>,
    /// Whether it says that it leads from heights above the ellipsoid.
    is_from_ellipsoid: bool,
    read: Box<NodeReader>,
}

/// Gives the values of a window in metres, row by row. NaN is none.
type NodeReader = dyn Fn(&Window) -> Result<Vec<f32>, String> + Send + Sync;

pub struct Separation {
    path: PathBuf,
    file: NodeFile,
    /// From the CRS of the points to that of the nodes, unless those are the same.
    projector: Option<Projector>,
    is_in_degrees: bool,
    /// Metres in a unit of the points' z.
    z_unit: f64,
    /// The nodes that are loaded.
    window: Window,
    values: Vec<f32>,
}

impl Separation {
    /// For points in `crs`. It has no values until they are [loaded](Self::loaded).
    pub fn open(runtime: &Runtime, path: &Path, crs: &Crs) -> Result<Self> {
        let unusable = |problem: String| Error::input(path, problem);
        let file = std::fs::File::open(path).map_err(|cause| Error::unreadable(path, cause))?;
        let file = match &*extension(path) {
            "gtx" => gtx::open(path, file),
            "tif" | "tiff" => geotiff::open(path, file),
            _ => {
                Err("a separation must be a .gtx or a GeoTIFF file; convert it with `gdal_translate`".into())
            }
        };
        let file = file.map_err(unusable)?;
        let [east, north] = file.nodes.step;
        if file.size.iter().any(|&count| count < 2) || !(east > 0.0 && (east * north).is_normal()) {
            return Err(unusable("is no grid of at least 2 x 2 nodes that runs from west to east".into()));
        }
        let ours = crs.horizontal.as_ref();
        let ours = ours.ok_or_else(|| {
            Error::Usage("--separation needs to know the CRS of the input; state it with --crs".into())
        })?;
        let theirs = file.crs.as_ref().and_then(|crs| crs.horizontal.as_ref());
        let projector = match theirs {
            Some(theirs) if !theirs.geographic => {
                (!ours.is_same_as(theirs)).then(|| Projector::new(ours, theirs))
            }
            _ => Some(Projector::to_degrees(ours)),
        };
        let projector = projector.transpose().map_err(unusable)?;
        if let Some(theirs) =
            theirs.filter(|theirs| theirs.geographic && Projector::new(ours, theirs).is_err())
        {
            let (path, name) = (path.display(), &theirs.name);
            runtime.warn(format!(
                "{path}: is in {name}, and is looked up without a datum shift, which may be some 100 m off"
            ));
        }
        if file.is_from_ellipsoid
            && crs.vertical.as_ref().is_some_and(|ours| ours.has_datum() && !ours.is_ellipsoidal())
        {
            return Err(unusable(format!(
                "is for heights above the ellipsoid, but the input is in {crs}; leave out --separation, or give --crs \
                 with ellipsoidal heights if the input is mislabelled"
            )));
        }
        Ok(Self {
            path: path.to_owned(),
            is_in_degrees: theirs.is_none_or(|theirs| theirs.geographic),
            file,
            projector,
            z_unit: crs.vertical_unit(),
            window: Window::default(),
            values: Vec::new(),
        })
    }

    /// With the values for points within `bounds`.
    pub fn loaded(self, bounds: &Rect) -> Result<Self> {
        let share = |step: usize| step as f64 / PROBES as f64;
        let probes = (0..=PROBES).flat_map(|col| (0..=PROBES).map(move |row| [share(col), share(row)]));
        let probes = probes.map(|[u, v]| Point {
            x: bounds.west + u * bounds.width(),
            y: bounds.south + v * bounds.height(),
            z: 0.0,
        });
        let reached = probes.filter_map(|probe| self.among_nodes(probe)).map(|[u, v]| Rect::at(u, v));
        let Some(mut reached) = reached.reduce(|all, one| all.union(&one)) else { return Ok(self) };
        // The edges of the bounds may bulge between the probes.
        reached = reached.grown(2.0 + reached.width().min(reached.height()) / PROBES as f64);
        let [cols, rows] = self.file.size.map(|count| (count - 1) as f64);
        if self.is_global() && (reached.west < 0.0 || reached.east > cols) {
            (reached.west, reached.east) = (0.0, cols);
        }
        let reached = reached.intersection(&Rect::from_edges([0.0, 0.0, cols, rows]));
        if reached.is_empty() {
            return Ok(self);
        }
        let window = Lattice { origin: [0.0; 2], step: [1.0; 2] }.window(&reached);
        if window.len() > MOST_NODES {
            let problem = format!(
                "has more than {MOST_NODES} nodes under the points; make it coarser with `gdalwarp -tr`"
            );
            return Err(Error::input(&self.path, problem));
        }
        let values = (self.file.read)(&window).map_err(|problem| Error::input(&self.path, problem))?;
        Ok(Self { window, values, ..self })
    }

    pub fn apply(&self, point: &mut Point) -> Result<()> {
        let Some(offset) = self.among_nodes(*point).and_then(|place| self.interpolate(place)) else {
            let Point { x, y, .. } = point;
            let problem = format!(
                "has no value at the point {x}, {y}; give a grid that covers all the points, and check their CRS"
            );
            return Err(Error::input(&self.path, problem));
        };
        point.z -= offset / self.z_unit;
        Ok(())
    }

    /// Whether its first column follows its last.
    fn is_global(&self) -> bool {
        self.is_in_degrees && (self.file.size[0] as f64 * self.file.nodes.step[0] - 360.0).abs() < 1e-6
    }

    /// The place of a point, in columns and rows.
    fn among_nodes(&self, mut point: Point) -> Option<[f64; 2]> {
        self.projector.as_ref().map_or(Ok(()), |projector| projector.apply(&mut point)).ok()?;
        let (Lattice { origin, step }, cols) = (self.file.nodes, self.file.size[0] as f64);
        let mut east = point.x - origin[0];
        if self.is_in_degrees {
            // Longitudes are taken within half a turn of the grid's middle, however either counts them.
            let middle = cols * step[0] / 2.0;
            east = (east - middle + 180.0).rem_euclid(360.0) + middle - 180.0;
        }
        Some([east / step[0], (point.y - origin[1]) / step[1]])
    }

    fn interpolate(&self, [u, v]: [f64; 2]) -> Option<f64> {
        let ([cols, rows], is_global) = (self.file.size.map(|count| count as i64), self.is_global());
        let is_within = |place: f64, count: i64| (-ROUNDING..=(count - 1) as f64 + ROUNDING).contains(&place);
        if !(is_within(u, cols + i64::from(is_global)) && is_within(v, rows)) {
            return None;
        }
        let (mut sum, mut weights) = (0.0, 0.0);
        for corner in (Window { col: floor(u), row: floor(v), cols: 2, rows: 2 }).keys() {
            let weight = (1.0 - (u - corner.col as f64).abs()).max(0.0)
                * (1.0 - (v - corner.row as f64).abs()).max(0.0);
            let node = Key::new(if is_global { corner.col.rem_euclid(cols) } else { corner.col }, corner.row);
            let value = self.window.contains(node).then(|| f64::from(self.values[self.window.index(node)]));
            if let Some(value) = value.filter(|value| weight > 0.0 && value.is_finite()) {
                (sum, weights) = (sum + weight * value, weights + weight);
            }
        }
        (weights > 0.0).then(|| sum / weights)
    }
}
