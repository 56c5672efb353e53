//! Algorithm 1: the ends, extrema and inflections of a sampled curve, from a cubic through every four samples.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PointRole {
    End,
    Extremum,
    Inflection,
}

#[derive(Clone, Copy, Debug)]
pub struct Significant {
    pub t: f64,
    pub value: f64,
    /// The magnitude of the curvature.
    pub curvature: f64,
    pub role: PointRole,
}

/// A cubic in powers of the distance from `start`.
struct Cubic {
    start: f64,
    coefficients: [f64; 4],
}

impl Cubic {
    fn through(ts: &[f64], values: &[f64]) -> Self {
        let mut divided = [values[0], values[1], values[2], values[3]];
        for (order, i) in (1..4).flat_map(|order| (order..4).rev().map(move |i| (order, i))) {
            divided[i] = (divided[i] - divided[i - 1]) / (ts[i] - ts[i - order]);
        }
        let ([a, b, c, d], p, q) = (divided, ts[1] - ts[0], ts[2] - ts[0]);
        Self { start: ts[0], coefficients: [a, b - c * p + d * p * q, c - d * (p + q), d] }
    }

    fn at(&self, s: f64, role: PointRole) -> Significant {
        let [a, b, c, d] = self.coefficients;
        let slope = b + s * (2.0 * c + 3.0 * d * s);
        let curvature = (2.0 * c + 6.0 * d * s).abs() / (1.0 + slope * slope).powf(1.5);
        Significant { t: self.start + s, value: a + s * (b + s * (c + s * d)), curvature, role }
    }

    /// Those that do not exist come out as NaN or infinite.
    fn turning_points(&self) -> [(f64, PointRole); 3] {
        let [_, b, c, d] = self.coefficients;
        let q = -(c + (c * c - 3.0 * b * d).sqrt().copysign(c));
        [
            (-c / (3.0 * d), PointRole::Inflection),
            (q / (3.0 * d), PointRole::Extremum),
            (b / q, PointRole::Extremum),
        ]
    }
}

/// `ts` must rise, and be four or more. A bend of less than `noise` over four samples is ignored.
pub fn find(ts: &[f64], values: &[f64], noise: f64) -> Vec<Significant> {
    let last = ts.len() - 1;
    let step = (ts[last] - ts[0]) / last as f64;
    let mut suspects = Vec::new();
    for (window, values) in ts.windows(4).zip(values.windows(4)) {
        let (cubic, span) = (Cubic::through(window, values), window[3] - window[0]);
        if (cubic.coefficients[2].abs() + cubic.coefficients[3].abs() * span) * span * span > noise {
            let inside = cubic.turning_points().into_iter().filter(|(s, _)| (0.0..=span).contains(s));
            suspects.extend(inside.map(|(s, role)| cubic.at(s, role)));
        }
    }
    suspects.retain(|point| point.t - ts[0] > step && ts[last] - point.t > step);
    suspects.sort_by(|a, b| a.t.total_cmp(&b.t));

    let mut found = vec![Cubic::through(ts, values).at(0.0, PointRole::End)];
    let mut rest = &suspects[..];
    while let Some(first) = rest.first() {
        let group;
        (group, rest) = rest.split_at(rest.partition_point(|point| point.t - first.t <= step));
        let mean = |field: fn(&Significant) -> f64| group.iter().map(field).sum::<f64>() / group.len() as f64;
        let role = group.iter().fold(PointRole::Extremum, |role, point| role.max(point.role));
        found.push(Significant {
            t: mean(|p| p.t),
            value: mean(|p| p.value),
            curvature: mean(|p| p.curvature),
            role,
        });
    }
    found.push(
        Cubic::through(&ts[last - 3..], &values[last - 3..]).at(ts[last] - ts[last - 3], PointRole::End),
    );
    found
}
