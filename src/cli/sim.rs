//! `birhw sim`

use super::options::Options;
use crate::diag::{Context, Result};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    options: Options,
}

pub fn run(cx: &mut Context, arguments: &Arguments) -> Result<()> {
    arguments.options.project(cx).map(drop)
}
