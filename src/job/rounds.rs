//! Which stages of a planned job the shards do, and in which rounds. Nothing else in the crate decides that.

use super::manifest::Command;
use crate::runtime::{Slot, StageFacts};

/// A stage of no more pieces than this is not worth a round.
const SMALL_STAGE: usize = 32;

/// `in_rounds` is `--rounds`. Without it there is only the last round.
pub fn slot(command: Command, in_rounds: bool, stage: StageFacts) -> Slot {
    let preparation = if in_rounds && stage.pieces > SMALL_STAGE { Slot::OwnRound } else { Slot::Plan };
    match (command, stage.scope, stage.name) {
        (Command::Clean, "cleaning", "cleaning") => Slot::EndOfLastRound,
        // With only one round, the shards spend it on the longest stage.
        (Command::Classify, "ground", "finding ground") if !in_rounds => Slot::EndOfLastRound,
        (Command::Classify, "ground", "classifying") if in_rounds => Slot::EndOfLastRound,
        (Command::Clean | Command::Classify, ..) => preparation,

        // What follows the sums of `rbf` needs all of them, and is left to the merge. With only one round, the
        // shards spend it on those sums.
        (_, "fit/plane", "accumulating") if !in_rounds => Slot::LastRound,
        (_, "fit", "accumulating") if !in_rounds => Slot::EndOfLastRound,

        // A shard checks and renders about what it has fitted, and makes the few other blocks that this needs.
        // The smaller zones of an uneven survey have scopes of their own, and are preparation.
        (_, "fit", _) if stage.is_on_demand => Slot::LastRound,
        (Command::Grid, "", "checking") => Slot::LastRound,
        (Command::Grid, "", "rendering") | (Command::Fit, "", "checking") => Slot::EndOfLastRound,
        _ => preparation,
    }
}
