//! How `sim` and `cosim` show the packets that are sent.

use std::fmt::Display;
use std::time::Duration;

use super::output::{self, Results};
use crate::diag::Result;
use crate::model::Packet;
use crate::traffic::capture;

/// What goes to stdout.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Nothing,
    Remarks,
    /// And remarks.
    Packets,
    /// Remarks go to stderr.
    Json,
}

pub struct View {
    pub listing: Listing,
    pub trace: bool,
    results: Results,
    pub capture: Option<capture::Writer>,
}

impl View {
    pub fn new(listing: Listing) -> Self {
        Self { listing, trace: false, results: Results::new(), capture: None }
    }

    /// Until this, a file that the capture replaces stays as it was.
    pub fn close_capture(&mut self) -> Result<()> {
        self.capture.take().map_or(Ok(()), capture::Writer::finish)
    }

    pub fn finish(mut self) -> Result<()> {
        self.results.flush()
    }

    pub fn remark(&mut self, line: impl Display) -> Result<()> {
        match self.listing {
            Listing::Nothing => {}
            Listing::Remarks | Listing::Packets => self.results.line(line)?,
            Listing::Json => output::progress(line),
        }
        Ok(())
    }

    pub fn packet(&mut self, packet: &Packet, time: Duration) -> Result<()> {
        match self.listing {
            Listing::Nothing | Listing::Remarks => {}
            Listing::Packets => self.results.line(packet)?,
            Listing::Json => self.results.line(packet.json())?,
        }
        self.capture.as_mut().map_or(Ok(()), |capture| capture.write(packet, time))
    }
}
