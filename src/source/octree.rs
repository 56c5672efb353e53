//! The octree that COPC and EPT share. A node has some of the points in its cube, and its children have the others.

use crate::geometry::Rect;

/// No real tree is deeper, and the cubes of a deeper one could not be told apart.
const DEEPEST: i64 = 48;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct NodeKey {
    depth: i64,
    place: [i64; 3],
}

impl NodeKey {
    /// From the depth and the numbers along x, y and z, if there is such a node.
    pub fn new([depth, place @ ..]: [i64; 4]) -> Option<Self> {
        let is_valid =
            (0..=DEEPEST).contains(&depth) && place.iter().all(|number| (0..1 << depth).contains(number));
        is_valid.then_some(Self { depth, place })
    }

    /// As EPT spells it: `3-2-7-4`.
    pub fn parse(name: &str) -> Option<Self> {
        let numbers: Option<Vec<i64>> = name.split('-').map(|number| number.parse().ok()).collect();
        Self::new(numbers?.try_into().ok()?)
    }

    /// Its cube from above. It is a little wider, since writers round the points after they have sorted them.
    pub fn plan(&self, root: &Rect) -> Rect {
        let share = (-self.depth as f64).exp2();
        let (width, height) = (share * root.width(), share * root.height());
        let (west, south) =
            (root.west + self.place[0] as f64 * width, root.south + self.place[1] as f64 * height);
        Rect::from_edges([west, south, west + width, south + height]).grown(1e-3 * width)
    }
}

impl std::fmt::Display for NodeKey {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { depth, place: [x, y, z] } = self;
        write!(out, "{depth}-{x}-{y}-{z}")
    }
}
