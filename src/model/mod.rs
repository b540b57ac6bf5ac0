//! The reference simulator: the interpreter, the TCAM machine and the cycle model.

pub mod interpreter;
pub mod machine;

use crate::bits::Bits;

/// A packet at the core's edge.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    pub port: u16,
    pub data: Vec<u8>,
    /// `tuser`. It is cut or extended to the width of the metadata that it carries.
    pub user: Bits,
}

impl Packet {
    pub fn new(port: u16, data: Vec<u8>) -> Self {
        Self { port, data, user: Bits::zero(0) }
    }
}
