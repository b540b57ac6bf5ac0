//! Reading fpga.yaml, and laying the command line over it.

use std::path::{Path, PathBuf};

use super::yaml::{self, Node, Value};
use super::{
    Config, Implementation, IntrinsicsConfig, MemoryStyle, ParserConfig, Setting, TABLE_KEYS, TableConfig,
    TrafficManagerConfig, identifier,
};
use crate::diag::{Diagnostic, Error, Failure, FileId, Result, Sources, Span, Spanned};

pub const DEFAULT_FILE: &str = "fpga.yaml";
const MAX_TABLE_SIZE: u32 = 1 << 24;

const KEYS: [&str; 20] = [
    "program",
    "entries",
    "top",
    "out",
    "bus-width",
    "clock-mhz",
    "part",
    "window-bytes",
    "mtu",
    "metadata-in",
    "metadata-out",
    "tables",
    "parser",
    "include",
    "defines",
    "intrinsics",
    "max-parser-loops",
    "max-flow-loops",
    "max-recirculations",
    "traffic-manager",
];

/// What the command line says. Its paths are relative to the working directory.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub programs: Vec<PathBuf>,
    pub config: Option<PathBuf>,
    pub entries: Option<PathBuf>,
    pub settings: Vec<Setting>,
    pub include_dirs: Vec<PathBuf>,
    /// `NAME` or `NAME=VALUE`.
    pub defines: Vec<String>,
    pub lenient: bool,
}

impl Config {
    pub fn load(sources: &mut Sources, request: &Request) -> Result<Self> {
        let path = request.file()?;
        let file = path.map(|path| sources.load(path)).transpose()?;
        let mut root = match file {
            Some(file) => read_root(sources, file)?,
            None => Node { value: Value::Null, span: Span::NONE },
        };
        let home = Home { file, folder: path.and_then(Path::parent).unwrap_or(Path::new("")) };
        for setting in &request.settings {
            if setting.is_inside("parser") {
                home.inline_parser(sources, &mut root)?;
            }
            setting.apply(sources, &mut root)?;
        }
        home.inline_parser(sources, &mut root)?;
        root.allow_keys(&KEYS)?;
        Reader { root: &root, errors: Vec::new() }.config(&home, request)
    }
}

impl Request {
    fn file(&self) -> Result<Option<&Path>> {
        let named_by_setting = self.settings.iter().any(|setting| setting.is("program"));
        match &self.config {
            Some(path) => Ok(Some(path)),
            None if !self.programs.is_empty() => Ok(None),
            None if Path::new(DEFAULT_FILE).exists() => Ok(Some(Path::new(DEFAULT_FILE))),
            None if named_by_setting => Ok(None),
            None => {
                let missing = Diagnostic::new(format!("there is no {DEFAULT_FILE} in this folder"));
                Err(Error::new(Failure::Usage, missing.note("name a program, or give --config FILE")))
            }
        }
    }
}

/// A Cairn hardware configuration stands for a file that has only that `parser` section.
fn read_root(sources: &Sources, file: FileId) -> Result<Node> {
    let root = yaml::parse(sources, file)?;
    root.map()?;
    if root.get("data stores").is_none() || root.get("program").is_some() {
        return Ok(root);
    }
    let span = root.span;
    Ok(Node { value: Value::Map(vec![(Node { value: Value::Text("parser".into()), span }, root)]), span })
}

/// Where the configuration file is.
struct Home<'a> {
    file: Option<FileId>,
    folder: &'a Path,
}

impl Home<'_> {
    fn path(&self, node: &Node) -> Result<PathBuf> {
        let text = node.text().ok().filter(|text| !text.is_empty()).ok_or_else(|| node.expected("a path"))?;
        Ok(if Some(node.span.file) == self.file { self.folder.join(text) } else { text.into() })
    }

    fn paths(&self, node: &Node) -> Result<Vec<PathBuf>> {
        node.one_or_more().iter().map(|item| self.path(item)).collect()
    }

    /// Replaces the path of a Cairn configuration with its content.
    fn inline_parser(&self, sources: &mut Sources, root: &mut Node) -> Result<()> {
        let Value::Map(entries) = &mut root.value else { return Ok(()) };
        for (key, value) in entries {
            if key.text()? == "parser" && value.text().is_ok() {
                let file = sources.load(&self.path(value)?).map_err(|mut error| {
                    error.diagnostics.iter_mut().for_each(|diagnostic| diagnostic.span = value.span);
                    error
                })?;
                *value = yaml::parse(sources, file)?;
                value.map()?;
            }
        }
        Ok(())
    }
}

/// Reads every key before it fails, so that one run shows all the faults.
struct Reader<'a> {
    root: &'a Node,
    errors: Vec<Diagnostic>,
}

impl Reader<'_> {
    fn read<T>(&mut self, key: &str, read: impl FnOnce(&Node) -> Result<T>) -> Option<T> {
        read(self.root.get(key)?).map_err(|error| self.errors.extend(error.diagnostics)).ok()
    }

    fn number(&mut self, key: &str, range: std::ops::RangeInclusive<u32>) -> Option<u32> {
        self.read(key, |node| node.number(range))
    }

    fn config(mut self, home: &Home<'_>, request: &Request) -> Result<Config> {
        let listed = self.read("program", |node| home.paths(node)).unwrap_or_default();
        let programs = if request.programs.is_empty() { listed } else { request.programs.clone() };
        if programs.is_empty() && self.errors.is_empty() {
            self.errors.push(Diagnostic::at(self.root.span, "`program` is missing"));
        }
        let top = self.read("top", top).unwrap_or_else(|| {
            let stem = programs.first().and_then(|program| program.file_stem()).unwrap_or_default();
            identifier::legalize(&stem.to_string_lossy())
        });
        let mut include_dirs = request.include_dirs.clone();
        include_dirs.extend(self.read("include", |node| home.paths(node)).unwrap_or_default());
        let mut defines = self.read("defines", defines).unwrap_or_default();
        for (name, value) in request.defines.iter().map(|text| define(text)) {
            defines.retain(|(earlier, _)| *earlier != name);
            defines.push((name, value));
        }
        let entries = self.read("entries", |node| home.path(node));
        let out = self.read("out", |node| home.path(node));
        let part = self.read("part", |node| node.text().map(String::from));
        let config = Config {
            programs,
            entries: request.entries.clone().or(entries),
            out: out.unwrap_or_else(|| home.folder.join("build").join(&top)),
            top,
            bus_width: self.read("bus-width", bus_width).unwrap_or(512),
            clock_mhz: self.read("clock-mhz", clock_mhz).unwrap_or(250.0),
            part: part.unwrap_or_else(|| "xc7k325t-ffg900-2".into()),
            window_bytes: self.number("window-bytes", 1..=4096),
            mtu: self.number("mtu", 1..=65535).unwrap_or(9216),
            metadata_in: self.read("metadata-in", names).unwrap_or_default(),
            metadata_out: self.read("metadata-out", names).unwrap_or_default(),
            tables: self.read("tables", |node| node.map()?.iter().map(table).collect()).unwrap_or_default(),
            parser: self.read("parser", ParserConfig::from_node).unwrap_or_default(),
            include_dirs,
            defines,
            lenient: request.lenient,
            max_parser_loops: self.number("max-parser-loops", 0..=256).unwrap_or(8),
            max_flow_loops: self.number("max-flow-loops", 0..=256).unwrap_or(16),
            intrinsics: self.read("intrinsics", intrinsics).unwrap_or_default(),
            max_recirculations: self.number("max-recirculations", 0..=255).unwrap_or(16),
            traffic_manager: self.read("traffic-manager", traffic_manager).unwrap_or_default(),
        };
        self.errors.sort_by_key(|error| error.span);
        Error::check(self.errors).map(|()| config)
    }
}

fn name(node: &Node) -> Result<Spanned<String>> {
    Ok(Spanned { value: node.text()?.into(), span: node.span })
}

fn names(node: &Node) -> Result<Vec<Spanned<String>>> {
    node.one_or_more().iter().map(name).collect()
}

fn top(node: &Node) -> Result<String> {
    let name = node.text()?;
    let legal = identifier::legalize(name);
    if legal != name {
        let wanted = "a name that is an identifier in SystemVerilog and C";
        return Err(node.expected(wanted).note(format!("`{legal}` is one")).into());
    }
    Ok(legal)
}

fn bus_width(node: &Node) -> Result<u32> {
    let width = node.number(64..=1024).ok().filter(|width| width.is_power_of_two());
    width.ok_or_else(|| node.expected("a bus width of 64, 128, 256, 512 or 1024").into())
}

fn clock_mhz(node: &Node) -> Result<f64> {
    let mhz = match node.value {
        Value::Float(mhz) => Some(mhz),
        Value::Text(ref quoted) => quoted.parse().ok(),
        _ => node.number(0..=u32::MAX).ok().map(f64::from),
    };
    mhz.filter(|mhz| (1.0..=2000.0).contains(mhz))
        .ok_or_else(|| node.expected("a frequency from 1 to 2000 MHz").into())
}

fn define(text: &str) -> (String, String) {
    let (name, value) = text.split_once('=').unwrap_or((text, "1"));
    (name.into(), value.into())
}

/// A mapping, or a list of what `-D` takes.
fn defines(node: &Node) -> Result<Vec<(String, String)>> {
    let Ok(entries) = node.map() else {
        return node.one_or_more().iter().map(|item| item.text().map(define)).collect();
    };
    let text = |value: &Node| match &value.value {
        Value::Null => Ok("1".into()),
        Value::Bool(value) => Ok(value.to_string()),
        Value::Integer(value) => Ok(value.to_string()),
        _ => value.text().map(String::from),
    };
    entries.iter().map(|(name, value)| Ok((name.text()?.into(), text(value)?))).collect()
}

fn choice<T: Copy>(node: &Node, choices: &[(&str, T)]) -> Result<Spanned<T>> {
    let given = node.text().unwrap_or_default();
    let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
    match choices.iter().find(|(name, _)| *name == given) {
        Some(&(_, value)) => Ok(Spanned { value, span: node.span }),
        None => Err(node.expected(&format!("one of {}", names.join(", "))).suggest(given, names).into()),
    }
}

fn table((key, node): &(Node, Node)) -> Result<TableConfig> {
    use Implementation::{Direct, Hash, Logic, Registers, Tcam, Tree};
    use MemoryStyle::{Block, Distributed, Ultra};
    node.allow_keys(&TABLE_KEYS)?;
    let memories = [("block", Block), ("distributed", Distributed), ("ultra", Ultra)];
    let implementations = [
        ("logic", Logic),
        ("registers", Registers),
        ("direct", Direct),
        ("hash", Hash),
        ("tcam", Tcam),
        ("tree", Tree),
    ];
    Ok(TableConfig {
        name: name(key)?,
        size: node.get("size").map(|size| size.number(1..=MAX_TABLE_SIZE)).transpose()?,
        memory: node.get("memory").map(|memory| choice(memory, &memories)).transpose()?,
        implementation: node.get("implementation").map(|kind| choice(kind, &implementations)).transpose()?,
    })
}

fn intrinsics(node: &Node) -> Result<IntrinsicsConfig> {
    let keys = ["ingress-port", "egress-port", "drop", "queue", "multicast-group"];
    node.allow_keys(&keys)?;
    let [ingress_port, egress_port, drop, queue, group] = keys.map(|key| node.get(key).map(name).transpose());
    Ok(IntrinsicsConfig {
        ingress_port: ingress_port?,
        egress_port: egress_port?,
        drop: drop?,
        queue: queue?,
        multicast_group: group?,
    })
}

fn traffic_manager(node: &Node) -> Result<TrafficManagerConfig> {
    node.allow_keys(&["ports", "queue-depth", "copies"])?;
    let power_of_two = |key: &str, range: std::ops::RangeInclusive<u32>, default: u32| -> Result<u32> {
        let Some(value) = node.get(key) else { return Ok(default) };
        match value.number(range)? {
            number if number.is_power_of_two() => Ok(number),
            _ => Err(Diagnostic::at(value.span, format!("`{key}` must be a power of two")).into()),
        }
    };
    let default = TrafficManagerConfig::default();
    Ok(TrafficManagerConfig {
        ports: power_of_two("ports", 2..=512, default.ports)?,
        queue_depth: node
            .get("queue-depth")
            .map_or(Ok(default.queue_depth), |depth| depth.number(1..=1024))?,
        copies: power_of_two("copies", 32..=1024, default.copies)?,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(text: &str, settings: &[&str]) -> (PathBuf, std::result::Result<Config, String>) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("fpga.yaml");
        std::fs::write(&path, text).unwrap();
        std::fs::write(folder.path().join("cairn.json"), r#"{"max-stages": 5, "accept_id": 7}"#).unwrap();
        let settings = settings.iter().map(|setting| setting.parse().unwrap()).collect();
        let request = Request { config: Some(path), settings, ..Request::default() };
        let mut sources = Sources::default();
        let config = Config::load(&mut sources, &request)
            .map_err(|error| error.diagnostics.iter().map(|fault| sources.render_error(fault)).collect());
        (folder.path().into(), config)
    }

    #[test]
    fn only_the_program_is_required() {
        let (folder, config) = load("program: src/my-router.p4", &[]);
        let config = config.unwrap();
        assert_eq!(config.programs, [folder.join("src/my-router.p4")]);
        assert_eq!(config.out, folder.join("build/my_router"));
        assert_eq!((config.top.as_str(), config.bus_width, config.mtu), ("my_router", 512, 9216));
        assert!(load("top: a", &[]).1.unwrap_err().contains("`program` is missing"));
    }

    #[test]
    fn settings_override_by_dotted_path() {
        let settings =
            ["bus-width=64", "tables.Ingress.routes.size=9", "parser.max-stages=3", "entries=a.txt"];
        let config = load("program: a.p4\nbus-width: 128\nparser: cairn.json", &settings).1.unwrap();
        assert_eq!(config.bus_width, 64);
        assert_eq!(
            (config.tables[0].name.value.as_str(), config.tables[0].size),
            ("Ingress.routes", Some(9))
        );
        assert_eq!((config.parser.max_stages, config.parser.accept_id), (Some(3), Some(7)));
        assert_eq!(config.entries, Some("a.txt".into()));
    }

    #[test]
    fn an_unknown_key_suggests_the_nearest() {
        let message = load("program: a.p4\nbus_width: 64", &[]).1.unwrap_err();
        assert!(
            message.contains("fpga.yaml:2") && message.contains("did you mean `bus-width`?"),
            "{message}"
        );
        let message = load("program: a.p4", &["traffic-manager.port=4"]).1.unwrap_err();
        assert!(message.contains("did you mean `ports`?"), "{message}");
    }

    #[test]
    fn one_run_reports_every_bad_value() {
        let message = load("program: a.p4\nbus-width: 96\ntop: module\nclock-mhz: .nan", &[]).1.unwrap_err();
        assert_eq!(message.matches("error: ").count(), 3, "{message}");
    }
}
