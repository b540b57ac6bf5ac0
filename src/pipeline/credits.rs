//! How much may be in flight, so that the FIFOs never overflow and the input never waits for a credit.

/// What has left the packet FIFO but not yet the deparser: a packet whose beats are still to come,
/// and a word that a FIFO keeps free.
const PATCHER_SLACK: u32 = 2;
/// The realigner holds two more.
const DEPARSER_SLACK: u32 = PATCHER_SLACK + 2;
/// The cycles from a packet's plan, through its FIFO and the count of credits, to `s_axis_tready`.
const PLAN_TO_READY: u32 = 6;

#[derive(Clone, Copy, Debug)]
pub struct Credits {
    pub limit: u32,
    /// Of the FIFO that they guard; a power of two.
    pub depth: u32,
}

impl Credits {
    /// The most cycles that a packet spends outside the header path before its credit is back.
    pub const ROUND_TRIP: u32 = PLAN_TO_READY + DEPARSER_SLACK;

    pub fn at_least(needed: u32) -> Self {
        Self::with_slack(needed, DEPARSER_SLACK)
    }

    /// For the packet FIFO, where a first beat waits `cycles` for its plan.
    pub fn for_beats(cycles: u32, realigns: bool) -> Self {
        Self::with_slack(cycles + PLAN_TO_READY, if realigns { DEPARSER_SLACK } else { PATCHER_SLACK })
    }

    fn with_slack(needed: u32, slack: u32) -> Self {
        let depth = (needed + slack).next_power_of_two();
        Self { limit: depth - slack, depth }
    }
}
