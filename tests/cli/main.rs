//! Tests that run the `birhw` binary. They are modules of one program, so that it is linked once.

mod air;
mod bir;
mod cairn;
mod captures;
mod cosim;
mod emit_p4;
mod generate;
mod install;
mod magellan;
mod magellan_language;
mod names;
mod p4;
mod packets;
mod parser;
mod parser_cosim;
mod programmable;
mod random_bir;
mod random_parser;
mod random_programs;
mod rtl;
mod stf;
mod support;
mod switch;
mod synth;
mod traffic_manager;
mod usage;
