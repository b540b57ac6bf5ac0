//! The reference simulator: the interpreter, the TCAM machine and the cycle model.

pub mod cycle;
pub mod interpreter;
pub mod machine;
pub mod trace;

use std::fmt;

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

    /// The line that `--json` prints.
    pub fn json(&self) -> String {
        let user =
            if self.user.width() == 0 { String::new() } else { format!(r#", "user": "{:x}""#, self.user) };
        format!(r#"{{"port": {}, "data": "{}"{user}}}"#, self.port, self.hex())
    }

    /// `hex::encode` takes several times as long, which shows on large captures.
    fn hex(&self) -> String {
        let mut digits = vec![0; 2 * self.data.len()];
        hex::encode_to_slice(&self.data, &mut digits)
            .ok()
            .and_then(|()| String::from_utf8(digits).ok())
            .unwrap_or_default()
    }
}

impl fmt::Display for Packet {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "port {}: {}", self.port, self.hex())?;
        if self.user.width() > 0 {
            write!(out, " user {:x}", self.user)?;
        }
        Ok(())
    }
}
