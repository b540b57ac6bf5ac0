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
    pub fn json(&self) -> impl fmt::Display {
        Json(self)
    }

    /// `hex::encode` takes several times as long, which shows on large captures.
    fn write_hex(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut buffer = [0; 256];
        for bytes in self.data.chunks(buffer.len() / 2) {
            let digits = &mut buffer[..2 * bytes.len()];
            hex::encode_to_slice(bytes, digits).map_err(|_| fmt::Error)?;
            out.write_str(str::from_utf8(digits).map_err(|_| fmt::Error)?)?;
        }
        Ok(())
    }
}

struct Json<'a>(&'a Packet);

impl fmt::Display for Json<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(packet) = self;
        write!(out, r#"{{"port": {}, "data": ""#, packet.port)?;
        packet.write_hex(out)?;
        if packet.user.width() > 0 {
            write!(out, r#"", "user": "{:x}"#, packet.user)?;
        }
        out.write_str(r#""}"#)
    }
}

impl fmt::Display for Packet {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "port {}: ", self.port)?;
        self.write_hex(out)?;
        if self.user.width() > 0 {
            write!(out, " user {:x}", self.user)?;
        }
        Ok(())
    }
}
