//! Tests that run the `birhw` binary. They are modules of one program, so that it is linked once.

mod cairn;
mod captures;
mod p4;
mod parser;
mod stf;
mod support;
mod usage;
