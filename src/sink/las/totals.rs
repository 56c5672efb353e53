//! What a header says of the points that follow it.

#[derive(Clone, Copy)]
pub(super) struct Totals {
    /// Of all points, and then of each return number.
    pub counts: [u64; 16],
    pub limits: [[i32; 3]; 2],
    pub times: [f64; 2],
}

impl Totals {
    pub const NONE: Self =
        Self { counts: [0; 16], limits: [[i32::MAX; 3], [i32::MIN; 3]], times: [f64::MAX, f64::MIN] };

    pub fn include_times(&mut self, [first, last]: [f64; 2]) {
        self.times = [self.times[0].min(first), self.times[1].max(last)];
    }

    pub fn include(&mut self, [low, high]: [[i32; 3]; 2]) {
        let [least, greatest] = self.limits;
        self.limits = [
            [0, 1, 2].map(|axis| least[axis].min(low[axis])),
            [0, 1, 2].map(|axis| greatest[axis].max(high[axis])),
        ];
    }
}
