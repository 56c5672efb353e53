//! Fits an uneven survey zone by zone, each with the parameters that its own points choose.

use serde_json::{Map, Value, json};

use super::{Fitted, Fitter, Method, Parameter, Settings, Task, entries, parameter};
use crate::blend::{Blend, Sheet};
use crate::error::{Error, Result};
use crate::survey::Zone;
use crate::texture::{self, Sensitivity};

pub const BY_PLACE: Parameter = parameter(
    "by_place",
    "the parameters that are chosen place by place, such as spacing,smoothing; a value that is also given holds for the bulk of the points; none for one surface [default: all that are not given; none if the mesh is]",
);

/// Parameters that fix one mesh for the whole survey.
const MESHES: [&str; 3] = ["spacing", "mesh", "knots_x"];
/// Details that count points, and add up over the zones.
const COUNTS: [&str; 3] = ["points_over_tolerance", "points_merged", "nodes"];

pub struct Zoned {
    bulk: Box<dyn Fitter>,
    others: Box<dyn Fitter>,
    /// What holds in every zone, as it was given.
    fixed: Settings,
}

impl Zoned {
    /// The method's fitter: by zones, unless the settings ask for one surface.
    pub fn fitter(method: &Method, settings: &Settings) -> Result<Box<dyn Fitter>> {
        let mut given = settings.clone();
        let by_place = given.values.remove(BY_PLACE.name).map(|list| list.to_ascii_lowercase());
        let has_mesh = given.keys().any(|key| MESHES.contains(&key))
            || given.values.get("form").is_some_and(|form| form.trim().eq_ignore_ascii_case("global"));
        let mut bulk = (method.configure)(&given)?;
        if let Some((key, value)) = bulk.implied() {
            given.values.insert(key.into(), value.into());
            bulk = (method.configure)(&given)?;
        }
        if bulk.sensitivity().is_none() || by_place.as_ref().map_or(has_mesh, |list| list.trim() == "none") {
            return Ok(Box::new(Unzoned(bulk)));
        }
        let mut fixed = given;
        for key in
            by_place.iter().flat_map(|list| list.split(',')).map(str::trim).filter(|key| !key.is_empty())
        {
            if key == "tolerance" && method.is_adaptive {
                fixed.tolerance = None;
            } else if fixed.values.remove(key).is_none() && !method.takes(key) {
                let known = Vec::from_iter(method.parameters.iter().map(|parameter| parameter.name));
                return Err(Error::unknown(&format!("{} parameter in `by_place`", method.name), key, &known));
            }
        }
        Ok(Box::new(Self { bulk, others: (method.configure)(&fixed)?, fixed }))
    }

    /// The names of what was not fixed, which with the bulk's parameters repeat the run.
    fn chosen_by_place(&self, bulk: &Fitted) -> String {
        let chosen = bulk.parameters.keys().filter(|key| !self.fixed.values.contains_key(*key));
        let tolerance = (bulk.tolerance.is_some() && self.fixed.tolerance.is_none()).then_some("tolerance");
        Vec::from_iter(chosen.map(String::as_str).chain(tolerance)).join(",")
    }
}

impl Fitter for Zoned {
    fn wants_gradients(&self) -> Option<bool> {
        self.bulk.wants_gradients()
    }

    fn sensitivity(&self) -> Option<Sensitivity> {
        self.others.sensitivity()
    }

    fn reach(&self) -> f64 {
        self.bulk.reach()
    }

    fn fit(&self, task: &Task) -> Result<Fitted> {
        if task.cloud.is_zone {
            return self.others.fit(task);
        }
        let sensitivity = self.sensitivity().unwrap_or(Sensitivity::Nothing);
        let zones = texture::zones(&task.runtime.within("zones"), task.cloud, sensitivity)?;
        if zones.len() < 2 {
            return self.bulk.fit(task);
        }
        let zones = Vec::from_iter(zones.into_iter().map(Zone::with_skirt));
        let of_zone = |number: usize| task.runtime.within(format_args!("zone {number}"));
        let (bulk, mut fits) = (Zone::bulk(&zones), Vec::new());
        for (number, zone) in zones.iter().enumerate().filter(|&(number, _)| number != bulk) {
            let runtime = &of_zone(number);
            if let Some(cloud) = &zone.cloud(runtime, task.cloud, task.breaklines)? {
                fits.push((number, self.others.fit(&Task { runtime, cloud, ..*task })?));
            }
        }
        // The bulk stands for the whole survey: it is fitted last, under the task's own name, and gives the parameters.
        let Some(cloud) = zones[bulk].cloud(&of_zone(bulk), task.cloud, task.breaklines)? else {
            return self.bulk.fit(task);
        };
        let mut whole = self.bulk.fit(&Task { cloud: &cloud, ..*task })?;

        let mut summaries =
            Vec::from_iter(fits.iter().map(|(number, fitted)| (*number, summary(&zones[*number], fitted))));
        summaries.push((bulk, summary(&zones[bulk], &whole)));
        summaries.sort_by_key(|(number, _)| *number);
        whole.details.insert("zones".into(), summaries.into_iter().map(|(_, summary)| summary).collect());
        whole.parameters.insert(BY_PLACE.name.into(), self.chosen_by_place(&whole).into());
        let mut sheets = vec![(bulk, whole.surface)];
        for (number, fitted) in fits {
            whole.coefficients += fitted.coefficients;
            merge_details(&mut whole.details, &fitted.details);
            sheets.push((number, fitted.surface));
        }
        sheets.sort_by_key(|(number, _)| *number);
        let sheets = sheets.into_iter().map(|(number, surface)| {
            let Zone { area, skirt, .. } = &zones[number];
            Sheet { area: area.clone(), skirt: skirt.clone(), surface }
        });
        Ok(Fitted { surface: Box::new(Blend::new(sheets.collect())), ..whole })
    }
}

/// A fitter that makes one surface for the whole survey.
struct Unzoned(Box<dyn Fitter>);

impl Fitter for Unzoned {
    fn wants_gradients(&self) -> Option<bool> {
        self.0.wants_gradients()
    }

    fn reach(&self) -> f64 {
        self.0.reach()
    }

    fn fit(&self, task: &Task) -> Result<Fitted> {
        self.0.fit(task)
    }
}

fn summary(zone: &Zone, fitted: &Fitted) -> Value {
    let mut summary = entries(json!({ "points": zone.points, "point_spacing": zone.spacing }));
    summary.extend((zone.points > 0).then(|| ("bounds".into(), json!(zone.bounds.edges()))));
    summary.extend(fitted.tolerance.map(|tolerance| ("tolerance".into(), tolerance.into())));
    summary.extend(entries(json!({ "set": fitted.parameters, "coefficients": fitted.coefficients })));
    summary.into()
}

/// Adds the counts of one zone to those of others, and the place of its misses if they have none.
fn merge_details(all: &mut Map<String, Value>, details: &Map<String, Value>) {
    for (key, value) in details {
        match (all.get_mut(key), value.as_u64()) {
            (Some(sum), Some(more)) if COUNTS.contains(&key.as_str()) => {
                *sum = (sum.as_u64().unwrap_or(0) + more).into()
            }
            (None, _) => _ = all.insert(key.clone(), value.clone()),
            _ => {}
        }
    }
}
