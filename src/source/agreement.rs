//! The one CRS of a job, from `--crs` and from all that its files state.

use std::path::{Path, PathBuf};

use crate::crs::{Crs, Vertical, is_same_unit, unit_symbol};
use crate::error::{Error, Result};
use crate::runtime::Runtime;

/// Metres in a unit of x and y, and in a unit of z, where the names of a table's columns give them.
pub type ColumnUnits = [Option<f64>; 2];

#[derive(Default)]
pub struct Agreement {
    /// Each different statement, and the files that made it.
    statements: Vec<(Crs, ColumnUnits, Vec<PathBuf>)>,
}

impl Agreement {
    /// A CRS that is `given` replaces the file's `own`. If it has no vertical part, the file's is kept.
    pub fn add(&mut self, path: &Path, own: Crs, units: ColumnUnits, given: Option<&Crs>) -> Result<()> {
        let crs = match given {
            None => own,
            Some(given) if given.vertical.is_some() => given.clone(),
            Some(given) => {
                // A vertical unit that only repeats the file's horizontal one is replaced along with it.
                let is_repeated =
                    |unit: f64| own.known_horizontal_unit().is_some_and(|other| is_same_unit(unit, other));
                let vertical = own
                    .vertical
                    .clone()
                    .filter(|vertical| vertical.has_datum() || !is_repeated(vertical.unit));
                Crs { vertical, ..given.clone() }
            }
        };
        if let Some((.., paths)) =
            self.statements.iter_mut().find(|known| (&known.0, known.1) == (&crs, units))
        {
            paths.push(path.to_owned());
            return Ok(());
        }
        if let Some((theirs, _, paths)) =
            self.statements.iter().find(|(theirs, ..)| !theirs.agrees_with(&crs))
        {
            let is_vertical = theirs.horizontal_part().agrees_with(&crs.horizontal_part());
            let (what, remedy) = match is_vertical {
                true => ("vertical CRS", "--crs with a vertical part, such as EPSG:26910+5703,"),
                false => ("CRS", "--crs"),
            };
            return Err(Error::Data(format!(
                "the inputs disagree on their {what}: {} is in {theirs}, but {} is in {crs}; \
                 process them apart, or give {remedy} if one of them is mislabelled",
                paths[0].display(),
                path.display()
            )));
        }
        self.statements.push((crs, units, vec![path.to_owned()]));
        Ok(())
    }

    pub fn conclude(self, runtime: &Runtime) -> Result<Crs> {
        let mut crs = self.statements.iter().fold(Crs::default(), |all, (crs, ..)| all.or(crs.clone()));
        for (own, _, paths) in &self.statements {
            let lacks_vertical = || {
                crs.has_vertical_datum() && !own.has_vertical_datum()
                    || !is_alike(own.vertical_unit(), crs.vertical_unit())
            };
            let missing = match (&own.horizontal, &crs.horizontal) {
                (None, Some(_)) => "CRS",
                (Some(_), _) if lacks_vertical() => "vertical CRS",
                _ => continue,
            };
            let problem = format!("states no {missing}, and is taken to be in {crs} like the others");
            paths.iter().for_each(|path| runtime.warn_about(path, missing, &problem));
        }
        if !crs.is_geographic()
            && let Some(unit) =
                self.column_unit(runtime, 0, crs.known_horizontal_unit(), crs.horizontal.is_some())?
        {
            crs.local_unit = Some(unit).filter(|_| crs.horizontal.is_none());
            crs.horizontal = crs.horizontal.map(|horizontal| horizontal.in_unit(unit));
        }
        let heights = self.column_unit(runtime, 1, crs.known_vertical_unit(), crs.vertical.is_some())?;
        // A unit is recorded only if it differs from the one that is assumed, so that metres do not add a vertical
        // CRS to the output.
        if let Some(unit) = heights.filter(|&unit| unit != crs.vertical_unit()) {
            let down = crs.counts_depths();
            crs.vertical =
                Some(crs.vertical.map_or(Vertical::in_unit(unit), |vertical| vertical.counted(unit, down)));
        }
        if crs.horizontal.is_none() && crs.local_unit.is_none() && crs.vertical_unit() != 1.0 {
            // A table whose header has z in feet mostly has x and y in feet too. A LAS file that states only the
            // unit of z mostly does so because x and y are in another, so they are taken for metres.
            crs.local_unit = Some(heights.filter(|&unit| is_alike(unit, crate::crs::FOOT)).unwrap_or(1.0));
            let [across, up] = [crs.horizontal_unit(), crs.vertical_unit()].map(unit_symbol);
            runtime.warn(format!("z is in {up}, and x and y have no stated unit; they are taken to be in {across}, unless --crs says otherwise"));
        }
        Ok(crs)
    }

    /// The unit that columns name for x and y (`axis` 0) or for z, if it is not the one that is `known` from the CRS.
    fn column_unit(
        &self,
        runtime: &Runtime,
        axis: usize,
        known: Option<f64>,
        is_stated: bool,
    ) -> Result<Option<f64>> {
        let mut named =
            self.statements.iter().filter_map(|(_, units, paths)| Some((units[axis]?, &paths[0])));
        let Some((unit, path)) = named.next() else { return Ok(None) };
        let (columns, symbol) = (["x and y", "z"][axis], unit_symbol(unit));
        let mut all =
            self.statements.iter().filter_map(|(_, units, paths)| Some((units[axis].or(known)?, &paths[0])));
        if let Some((other_unit, other)) = all.find(|(other, _)| !is_alike(*other, unit)) {
            return Err(Error::Data(format!(
                "the inputs disagree on their units: {} has {columns} in {symbol}, but {} in {}; \
                 convert one of them, or give the --crs that both are in",
                path.display(),
                other.display(),
                unit_symbol(other_unit)
            )));
        }
        if let Some(known) = known.filter(|&known| is_stated && !is_alike(known, unit)) {
            let problem = format!(
                "its header has {columns} in {symbol}, and the CRS in {}; the header is followed",
                unit_symbol(known)
            );
            runtime.warn_about(path, columns, problem);
        }
        Ok(Some(unit).filter(|&unit| known.is_none_or(|known| !is_alike(known, unit))))
    }
}

/// Whether two units agree. A header's `ft` may be the international foot or the US one.
fn is_alike(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() < 1e-5
}
