//! The memories of a design. The host reaches each by its position in the list.

use crate::bits::width_for;
use crate::config::MemoryStyle;
use crate::id::define_id;
use crate::ir::{DigestId, RegisterId, TableId};

define_id!(MemoryId);

/// Deeper memories go in block RAM, unless the configuration says otherwise.
const DISTRIBUTED_DEPTH: u32 = 64;

#[derive(Clone, Debug)]
pub struct Memory {
    pub name: String,
    pub width: u32,
    pub depth: u32,
    pub style: Style,
    pub kind: MemoryKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    FlipFlops,
    Distributed,
    Block,
    Ultra,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MemoryKind {
    /// The host reads and writes it, and packets only read it.
    Table,
    /// The patterns of a TCAM, from which the hardware fills its planes.
    Patterns,
    /// One plane of a TCAM. The host cannot reach it.
    Plane,
    Register(RegisterId),
    /// The slots of a table that packets change.
    Learned(TableId),
    /// A read takes the oldest message, under a bit that says whether there was one, under a bit
    /// that says whether any was lost since the last read.
    Digest(DigestId),
    /// The rules of a programmable parser. The host writes them all, in order, and reads zeros.
    Parser,
}

impl MemoryKind {
    /// Whether packets and the host both read and write it.
    pub fn is_array(self) -> bool {
        matches!(self, Self::Register(_) | Self::Learned(_))
    }
}

impl Style {
    pub fn choose(configured: Option<MemoryStyle>, depth: u32) -> Self {
        match configured {
            Some(MemoryStyle::Block) => Self::Block,
            Some(MemoryStyle::Ultra) => Self::Ultra,
            Some(MemoryStyle::Distributed) => Self::Distributed,
            None if depth <= DISTRIBUTED_DEPTH => Self::Distributed,
            None => Self::Block,
        }
    }

    /// As the `ram_style` attribute spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::FlipFlops => "registers",
            Self::Distributed => "distributed",
            Self::Block => "block",
            Self::Ultra => "ultra",
        }
    }
}

impl Memory {
    pub fn address_width(&self) -> u32 {
        width_for(self.depth.saturating_sub(1).into())
    }
}
