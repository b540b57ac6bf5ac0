//! The part of DOT in which AIR draws its graphs. Each name keeps its place in the YAML file.

use crate::diag::{Diagnostic, Result};
use crate::frontend::pif::{Kind, Object, Report, Token, Tokens, limits};

/// What Graphviz reads to draw a graph, and which means nothing to a packet.
const LOOKS: [&str; 10] = [
    "label",
    "color",
    "style",
    "weight",
    "fontsize",
    "fontname",
    "fontcolor",
    "penwidth",
    "constraint",
    "comment",
];

type Attributes<'a> = Vec<(Token<'a>, Token<'a>)>;

pub struct Edge<'a> {
    pub from: Token<'a>,
    pub to: Token<'a>,
    attributes: Attributes<'a>,
}

#[derive(Default)]
pub struct Graph<'a> {
    /// Each mention of one, in order.
    pub nodes: Vec<Token<'a>>,
    pub edges: Vec<Edge<'a>>,
}

impl<'a> Edge<'a> {
    pub fn get(&self, attribute: &str) -> Option<Token<'a>> {
        self.attributes.iter().find(|(name, _)| name.text == attribute).map(|&(_, value)| value)
    }
}

fn identifier<'a>(tokens: &mut Tokens<'a>) -> Result<Token<'a>> {
    let token = tokens.take();
    match token.kind {
        Kind::Word | Kind::Number | Kind::Quoted => Ok(token),
        Kind::Symbol | Kind::End => Err(token.expected("a name or a value").into()),
    }
}

/// Adds to those given, of which a later one replaces any of its name.
fn attributes<'a>(tokens: &mut Tokens<'a>, mut attributes: Attributes<'a>) -> Result<Attributes<'a>> {
    while tokens.accept("[") {
        while !tokens.accept("]") {
            let name = identifier(tokens)?;
            tokens.expect("=")?;
            attributes.retain(|(earlier, _)| earlier.text != name.text);
            attributes.push((name, identifier(tokens)?));
            limits::EDGE_ATTRIBUTES.check(attributes.len(), name.span)?;
            let _ = tokens.accept(",") || tokens.accept(";");
        }
    }
    Ok(attributes)
}

/// One node, or several in braces.
fn endpoints<'a>(tokens: &mut Tokens<'a>) -> Result<Vec<Token<'a>>> {
    if !tokens.accept("{") {
        return Ok(vec![identifier(tokens)?]);
    }
    let mut nodes = Vec::new();
    while !tokens.accept("}") {
        nodes.push(identifier(tokens)?);
        let _ = tokens.accept(",") || tokens.accept(";");
    }
    Ok(nodes)
}

impl<'a> Graph<'a> {
    /// The object's `implementation`. `known` are the attributes that its edges may have.
    pub fn read(report: &Report, object: &'a Object, known: &[&str]) -> Self {
        object.require_format(report, "dot");
        let tokens = object.require("implementation").and_then(|text| Tokens::new(&report.sources(), text));
        let graph = report.check(tokens.and_then(|mut tokens| Self::parse(&mut tokens))).unwrap_or_default();
        for (name, _) in graph.edges.iter().flat_map(|edge| &edge.attributes) {
            if !known.contains(&name.text) && !LOOKS.contains(&name.text) {
                let unknown =
                    Diagnostic::at(name.span, format!("`{}` means nothing on this edge", name.text));
                report.tolerate(|| unknown.suggest(name.text, known));
            }
        }
        graph
    }

    fn parse(tokens: &mut Tokens<'a>) -> Result<Self> {
        tokens.accept("strict");
        tokens.expect("digraph")?;
        if !tokens.peek(0).is("{") {
            identifier(tokens)?;
        }
        tokens.expect("{")?;
        let (mut graph, mut defaults) = (Self::default(), Attributes::new());
        while !tokens.accept("}") {
            if tokens.accept("edge") {
                defaults = attributes(tokens, defaults)?;
            } else if tokens.accept("node") || tokens.accept("graph") {
                attributes(tokens, Attributes::new())?;
            } else if tokens.peek(0).is("subgraph") {
                return Err(Diagnostic::at(tokens.peek(0).span, "subgraphs are not supported").into());
            } else if tokens.peek(1).is("=") {
                identifier(tokens)?;
                tokens.take();
                identifier(tokens)?;
            } else if !tokens.accept(";") {
                graph.statement(tokens, &defaults)?;
            }
        }
        tokens.end().map(|()| graph)
    }

    fn statement(&mut self, tokens: &mut Tokens<'a>, defaults: &Attributes<'a>) -> Result<()> {
        let mut chain = vec![endpoints(tokens)?];
        while tokens.accept("->") {
            chain.push(endpoints(tokens)?);
        }
        let attributes = attributes(tokens, defaults.clone())?;
        for step in chain.windows(2) {
            for &from in &step[0] {
                limits::EDGES.check(self.edges.len() + step[1].len(), from.span)?;
                self.edges.extend(step[1].iter().map(|&to| Edge {
                    from,
                    to,
                    attributes: attributes.clone(),
                }));
            }
        }
        self.nodes.extend(chain.concat());
        Ok(())
    }
}
