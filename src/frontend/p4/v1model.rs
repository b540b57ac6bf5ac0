//! The numbers of the v1model architecture, for lowering P4 and for printing it.

/// The `egress_spec` that drops a packet.
pub const DROP_PORT: u16 = 511;

/// Each has the value that `instance_type` gives it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum CopyKind {
    IngressClone = 1,
    EgressClone = 2,
    Recirculated = 4,
    Replica = 5,
    Resubmitted = 6,
}
