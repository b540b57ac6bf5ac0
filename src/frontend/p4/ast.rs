//! The program as it is written.

use super::lexer::{Number, Text};
use crate::diag::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: Text,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Path {
    pub name: Name,
    /// Written with a leading dot.
    pub global: bool,
}

#[derive(Debug)]
pub struct Annotation {
    pub name: Name,
    /// Empty unless the annotation is one whose arguments mean something to birhw.
    pub arguments: Vec<Expr>,
}

#[derive(Debug, Default)]
pub struct Annotations(pub Vec<Annotation>);

impl Annotations {
    pub fn find(&self, name: &str) -> Option<&Annotation> {
        self.0.iter().find(|annotation| &*annotation.name.text == name)
    }
}

#[derive(Debug)]
pub struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum TypeKind {
    Void,
    Bool,
    Error,
    MatchKind,
    String,
    Integer,
    DontCare,
    /// Plain `bit` has no width.
    Bits {
        width: Option<Box<Expr>>,
        signed: bool,
    },
    Varbit(Box<Expr>),
    Named(Path, Vec<Type>),
    Array(Box<Type>, Box<Expr>),
    Tuple(Vec<Type>),
    List(Box<Type>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Not,
    Complement,
    Negate,
    Plus,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    Greater,
    LessOrEqual,
    GreaterOrEqual,
    BitOr,
    BitXor,
    BitAnd,
    ShiftLeft,
    ShiftRight,
    Concat,
    Add,
    Subtract,
    SaturatingAdd,
    SaturatingSubtract,
    Multiply,
    Divide,
    Remainder,
}

impl BinaryOp {
    /// Each operator with its symbol and its precedence.
    pub const ALL: [(Self, &str, u8); 21] = [
        (Self::Or, "||", 1),
        (Self::And, "&&", 2),
        (Self::Equal, "==", 3),
        (Self::NotEqual, "!=", 3),
        (Self::Less, "<", 4),
        (Self::Greater, ">", 4),
        (Self::LessOrEqual, "<=", 4),
        (Self::GreaterOrEqual, ">=", 4),
        (Self::BitOr, "|", 5),
        (Self::BitXor, "^", 6),
        (Self::BitAnd, "&", 7),
        (Self::ShiftLeft, "<<", 8),
        (Self::ShiftRight, ">>", 8),
        (Self::Concat, "++", 9),
        (Self::Add, "+", 9),
        (Self::Subtract, "-", 9),
        (Self::SaturatingAdd, "|+|", 9),
        (Self::SaturatingSubtract, "|-|", 9),
        (Self::Multiply, "*", 10),
        (Self::Divide, "/", 10),
        (Self::Remainder, "%", 10),
    ];

    pub fn symbol(self) -> &'static str {
        Self::ALL[self as usize].1
    }
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Number(Number),
    Bool(bool),
    String(Text),
    Path(Path),
    /// Before a member, as in `error.NoMatch`, or a constructor's arguments.
    Type(Type),
    DontCare,
    /// `...`
    Default,
    /// `{#}`
    Invalid,
    /// `rest` is a closing `...`.
    List {
        items: Vec<Expr>,
        rest: bool,
    },
    Record {
        fields: Vec<(Name, Expr)>,
        rest: bool,
    },
    Member(Box<Expr>, Name),
    Index(Box<Expr>, Box<Expr>),
    Slice {
        value: Box<Expr>,
        high: Box<Expr>,
        low: Box<Expr>,
    },
    /// `value[low +: width]`
    SliceFrom {
        value: Box<Expr>,
        low: Box<Expr>,
        width: Box<Expr>,
    },
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Conditional(Box<[Expr; 3]>),
    Cast(Type, Box<Expr>),
    Call {
        callee: Box<Expr>,
        types: Vec<Type>,
        arguments: Vec<Argument>,
    },
}

#[derive(Debug)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
}

/// A set of values of one key. The checked tree has the same shape over its own expressions.
#[derive(Clone, Debug)]
pub enum Keyset<E = Expr> {
    Any,
    Value(E),
    Mask(E, E),
    Range(E, E),
}

#[derive(Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StatementKind {
    Declaration(Box<Declaration>),
    Assign(Expr, Option<BinaryOp>, Expr),
    Call(Expr),
    Block(Vec<Statement>),
    If(Expr, Box<Statement>, Option<Box<Statement>>),
    Switch(Expr, Vec<SwitchCase>),
    For(Box<For>),
    ForEach(Box<ForEach>),
    Return(Option<Expr>),
    Exit,
    Break,
    Continue,
}

#[derive(Debug)]
pub struct SwitchCase {
    /// `None` is `default`.
    pub label: Option<Expr>,
    pub span: Span,
    /// `None` falls through.
    pub body: Option<Statement>,
}

#[derive(Debug)]
pub struct For {
    pub annotations: Annotations,
    pub start: Vec<Statement>,
    pub condition: Expr,
    pub step: Vec<Statement>,
    pub body: Statement,
}

#[derive(Debug)]
pub struct ForEach {
    pub annotations: Annotations,
    pub ty: Type,
    pub name: Name,
    /// A collection, or with `last` the start of a range.
    pub first: Expr,
    pub last: Option<Expr>,
    pub body: Statement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    None,
    In,
    Out,
    InOut,
}

impl Direction {
    /// As it stands before a type.
    pub fn prefix(self) -> &'static str {
        match self {
            Self::None => "",
            Self::In => "in ",
            Self::Out => "out ",
            Self::InOut => "inout ",
        }
    }

    pub fn writes(self) -> bool {
        matches!(self, Self::Out | Self::InOut)
    }
}

#[derive(Debug)]
pub struct Parameter {
    pub annotations: Annotations,
    pub direction: Direction,
    pub ty: Type,
    pub name: Name,
    pub default: Option<Expr>,
}

#[derive(Debug, Default)]
pub struct Signature {
    pub type_parameters: Vec<Name>,
    pub parameters: Vec<Parameter>,
    /// `None` for what is not a function.
    pub result: Option<Type>,
}

#[derive(Debug)]
pub struct Declaration {
    pub annotations: Annotations,
    pub name: Name,
    pub kind: DeclarationKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordKind {
    Struct,
    Header,
    Union,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ObjectKind {
    Parser,
    Control,
    Package,
    Extern,
}

#[derive(Debug)]
pub enum DeclarationKind {
    Constant(Type, Expr),
    Variable(Type, Option<Expr>),
    Instance(Type, Vec<Argument>),
    Typedef(Type),
    NewType(Type),
    Record {
        kind: RecordKind,
        type_parameters: Vec<Name>,
        fields: Vec<Field>,
    },
    Enum(Option<Type>, Vec<(Name, Option<Expr>)>),
    /// Of `error` or `match_kind`, which is the declaration's name.
    Members(Vec<Name>),
    /// A method with no result is a constructor.
    Extern {
        type_parameters: Vec<Name>,
        methods: Vec<(Name, Signature)>,
    },
    /// With no body, an extern function.
    Function(Signature, Option<Statement>),
    Action(Signature, Statement),
    /// The type of a parser, a control or a package.
    Prototype(ObjectKind, Signature),
    Component(Box<Component>),
    Table(Vec<Property>),
    ValueSet(Type, Expr),
}

#[derive(Debug)]
pub struct Field {
    pub annotations: Annotations,
    pub ty: Type,
    pub name: Name,
}

/// A parser or a control.
#[derive(Debug)]
pub struct Component {
    pub signature: Signature,
    pub constructor: Vec<Parameter>,
    pub locals: Vec<Declaration>,
    pub body: Body,
}

#[derive(Debug)]
pub enum Body {
    States(Vec<State>),
    Apply(Box<Statement>),
}

#[derive(Debug)]
pub struct State {
    pub name: Name,
    pub statements: Vec<Statement>,
    /// A plain transition has no keys and one case. A state with none rejects.
    pub transition: Option<Select>,
}

#[derive(Debug)]
pub struct Select {
    pub keys: Vec<Expr>,
    pub cases: Vec<SelectCase>,
    pub span: Span,
}

#[derive(Debug)]
pub struct SelectCase {
    pub keysets: Vec<Keyset>,
    pub state: Name,
    pub span: Span,
}

#[derive(Debug)]
pub struct Property {
    pub annotations: Annotations,
    pub constant: bool,
    pub name: Name,
    pub value: PropertyValue,
}

#[derive(Debug)]
pub enum PropertyValue {
    Keys(Vec<Key>),
    Actions(Vec<(Annotations, Expr)>),
    Entries(Vec<Entry>),
    Expr(Expr),
}

#[derive(Debug)]
pub struct Key {
    pub value: Expr,
    /// The expression's tokens, which name the key unless an annotation does.
    pub spelling: String,
    pub kind: Name,
    pub annotations: Annotations,
}

#[derive(Debug)]
pub struct Entry {
    pub priority: Option<Expr>,
    pub keysets: Vec<Keyset>,
    pub action: Expr,
    pub annotations: Annotations,
    pub span: Span,
}
