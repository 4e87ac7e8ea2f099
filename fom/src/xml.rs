//! Reading the IEEE 1516 data interchange format.
//!
//! Namespaces are ignored, and a value may be a child element or an XML attribute, since files in
//! use mix the editions' forms.

use encoding_rs::{Encoding, UTF_8};
use roxmltree::{Document, Node, ParsingOptions};

use crate::{
    Datatype, Module, Order, Transportation,
    datatype::{Alternative, Basic, Number, Shape},
    error::{Error, Result, error},
    module::{Class, Declaration},
    standard::{INTERACTION_ROOT, OBJECT_ROOT},
    text::decode_declared,
};

/// The deepest nesting of elements. The parser recurses, so this is checked before it runs.
const DEEPEST: usize = 100;

/// The element names of one of the two class trees.
struct Dialect {
    table: &'static str,
    class: &'static str,
    member: &'static str,
    root: &'static str,
}

const OBJECTS: Dialect =
    Dialect { table: "objects", class: "objectClass", member: "attribute", root: OBJECT_ROOT };
const INTERACTIONS: Dialect = Dialect {
    table: "interactions",
    class: "interactionClass",
    member: "parameter",
    root: INTERACTION_ROOT,
};

pub(crate) fn read(name: &str, bytes: &[u8]) -> Result<Module> {
    let text = decode_declared(bytes, declared_encoding(bytes))
        .map_err(|cause| error!(Malformed, "{name}: {cause}"))?;
    let line_starts = text.match_indices('\n').map(|(at, _)| at + 1).collect();
    let mut reader = Reader { module: Module::new(name), line_starts };
    // XML allows nothing before its declaration, but editors leave blank lines there.
    let body = text.trim_start();
    reader.skip(text.len() - body.len());
    if body.starts_with(['(', ';']) {
        return Err(error!(Malformed, "{name}: HLA 1.3 FED files are not supported; use XML"));
    }
    reader.check_limits(body)?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(body, options).map_err(|cause| {
        let line = match cause {
            roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => {
                reader.line(body.trim_end().len())
            }
            _ => reader.line(0) + cause.pos().row - 1,
        };
        error!(Malformed, "{name}:{line}: malformed XML: {cause}")
    })?;
    reader.object_model(document.root_element())?;
    Ok(reader.module)
}

fn declared_encoding(bytes: &[u8]) -> &'static Encoding {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = head.trim_start().strip_prefix("<?xml").and_then(|it| it.split("?>").next());
    let label = declaration.and_then(|it| it.split_once("encoding")?.1.split(['"', '\'']).nth(1));
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    let declared = label.and_then(|label| Encoding::for_label(label.as_bytes()));
    declared.map_or(UTF_8, Encoding::output_encoding)
}

struct Reader {
    module: Module,
    line_starts: Vec<usize>,
}

impl Reader {
    fn skip(&mut self, bytes: usize) {
        self.line_starts.iter_mut().for_each(|start| *start = start.saturating_sub(bytes));
    }

    fn line(&self, offset: usize) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32 + 1
    }

    fn malformed(&self, offset: usize, cause: &str) -> Error {
        error!(Malformed, "{}:{}: {cause}", self.module.name, self.line(offset))
    }

    fn warn(&mut self, node: Node<'_, '_>, text: &str) {
        let line = self.line(node.range().start);
        self.module.warnings.push(format!("{}:{line}: {text}", self.module.name));
    }

    fn check_limits(&self, text: &str) -> Result<()> {
        let (mut depth, mut at) = (0usize, 0);
        while let Some(start) = text[at..].find('<').map(|found| at + found) {
            let tag = &text[start..];
            let end_of = |end: &str| tag.find(end).unwrap_or(tag.len());
            at = start
                + match tag.as_bytes().get(1) {
                    _ if tag.starts_with("<!ENTITY") => {
                        return Err(self.malformed(start, "entity declarations are not supported"));
                    }
                    _ if tag.starts_with("<!--") => end_of("-->"),
                    _ if tag.starts_with("<![CDATA[") => end_of("]]>"),
                    Some(b'?') => end_of("?>"),
                    Some(b'!') => 1,
                    Some(b'/') => {
                        depth = depth.saturating_sub(1);
                        1
                    }
                    _ => {
                        let length = tag_length(tag);
                        depth += usize::from(!tag[..length].ends_with('/'));
                        length
                    }
                };
            if depth > DEEPEST {
                let cause = format!("elements are nested beyond the limit of {DEEPEST}");
                return Err(self.malformed(start, &cause));
            }
        }
        Ok(())
    }

    fn object_model(&mut self, root: Node<'_, '_>) -> Result<()> {
        if root.tag_name().name() != "objectModel" {
            let cause = format!("the root is <{}>, not <objectModel>", root.tag_name().name());
            return Err(self.malformed(root.range().start, &cause));
        }
        self.module.objects = self.tree(root, &OBJECTS)?;
        self.module.interactions = self.tree(root, &INTERACTIONS)?;
        let tables = children(root, "dataTypes").flat_map(|tables| tables.children());
        for node in tables.flat_map(|table| table.children()).filter(Node::is_element) {
            if let Some(shape) = self.shape(node)? {
                let (name, line) = (self.name(node)?, self.line(node.range().start));
                self.module.datatypes.push(Datatype { name, line, shape });
            }
        }
        Ok(())
    }

    fn tree(&mut self, root: Node<'_, '_>, dialect: &Dialect) -> Result<Vec<Class>> {
        let mut classes = Vec::new();
        for table in children(root, dialect.table) {
            self.subclasses(table, "", dialect, &mut classes)?;
        }
        Ok(classes)
    }

    fn subclasses(
        &mut self,
        parent: Node<'_, '_>,
        prefix: &str,
        dialect: &Dialect,
        classes: &mut Vec<Class>,
    ) -> Result<()> {
        for node in children(parent, dialect.class) {
            let mut declaration = self.declaration(node)?;
            declaration.name = match prefix {
                "" if declaration.name.eq_ignore_ascii_case(dialect.root) => String::new(),
                "" => declaration.name,
                _ => format!("{prefix}.{}", declaration.name),
            };
            let members = children(node, dialect.member).map(|member| self.declaration(member));
            let (members, name) = (members.collect::<Result<_>>()?, declaration.name.clone());
            classes.push(Class { declaration, members });
            self.subclasses(node, &name, dialect, classes)?;
        }
        Ok(())
    }

    fn declaration(&mut self, node: Node<'_, '_>) -> Result<Declaration> {
        let order = match field(node, "order").map(|it| it.to_ascii_lowercase()).as_deref() {
            None => None,
            Some("receive") => Some(Order::Receive),
            Some("timestamp") => Some(Order::Timestamp),
            Some(other) => {
                let cause = format!("the order is `{other}`, not Receive or TimeStamp");
                return Err(self.malformed(node.range().start, &cause));
            }
        };
        let transportation = field(node, "transportation").map(|name| {
            if name.eq_ignore_ascii_case("HLAbestEffort") {
                return Transportation::BestEffort;
            }
            if !name.eq_ignore_ascii_case("HLAreliable") {
                self.warn(node, &format!("the transportation `{name}` is taken as HLAreliable"));
            }
            Transportation::Reliable
        });
        let (name, line) = (self.name(node)?, self.line(node.range().start));
        Ok(Declaration { name, line, datatype: field(node, "dataType"), order, transportation })
    }

    fn name(&self, node: Node<'_, '_>) -> Result<String> {
        // A name is the one place where `NA` is not a way to say nothing.
        text(node, "name").ok_or_else(|| {
            self.malformed(node.range().start, &format!("<{}> has no name", node.tag_name().name()))
        })
    }

    fn shape(&mut self, node: Node<'_, '_>) -> Result<Option<Shape<String>>> {
        let encoding = field(node, "encoding");
        let is = |standard: &str| encoding.as_deref().is_none_or(|it| it == standard);
        let shape = match node.tag_name().name() {
            "basicData" => basic(node).map(Shape::Basic),
            "simpleData" | "referenceDataType" => field(node, "representation").map(Shape::Simple),
            "enumeratedData" => {
                let enumerators = self.enumerators(node)?;
                field(node, "representation").map(|it| Shape::Enumerated(it, enumerators))
            }
            "arrayData" => match field(node, "cardinality").and_then(|it| it.parse().ok()) {
                length @ Some(_) if is("HLAfixedArray") => Some(length),
                _ => is("HLAvariableArray").then_some(None),
            }
            .and_then(|length| Some(Shape::Array(field(node, "dataType")?, length))),
            "fixedRecordData" => (children(node, "field"))
                .map(|it| text(it, "name").zip(field(it, "dataType")))
                .collect::<Option<_>>()
                .filter(|_| is("HLAfixedRecord"))
                .map(Shape::Record),
            "variantRecordData" => {
                let extendable = encoding.as_deref() == Some("HLAextendableVariantRecord");
                let alternatives = Vec::from_iter(children(node, "alternative").map(|it| {
                    let enumerators = text(it, "enumerator").unwrap_or_default();
                    Alternative { enumerators, datatype: field(it, "dataType") }
                }));
                (field(node, "dataType").filter(|_| extendable || is("HLAvariantRecord")))
                    .map(|discriminant| Shape::Variant { discriminant, alternatives, extendable })
            }
            _ => return Ok(None),
        };
        let description = encoding.as_deref().unwrap_or("an incomplete definition");
        Ok(Some(shape.unwrap_or_else(|| Shape::Foreign(description.chars().take(60).collect()))))
    }

    fn enumerators(&mut self, node: Node<'_, '_>) -> Result<Vec<(String, i128)>> {
        let mut enumerators = Vec::new();
        for enumerator in children(node, "enumerator") {
            let name = self.name(enumerator)?;
            let listed =
                children(enumerator, "value").map(content).chain(text(enumerator, "values"));
            for values in listed.chain(enumerator.attribute("value").map(str::to_owned)) {
                for value in values.split(',').map(str::trim) {
                    match value.parse() {
                        Ok(value) => enumerators.push((name.clone(), value)),
                        Err(_) => {
                            self.warn(enumerator, &format!("`{name}` is no integer: {value}"))
                        }
                    }
                }
            }
        }
        Ok(enumerators)
    }
}

/// The standard leaves a user's own representation to prose. Only the plain cases are recognized.
fn basic(node: Node<'_, '_>) -> Option<Basic> {
    let words = ["name", "interpretation", "encoding"].map(|it| text(node, it).unwrap_or_default());
    let words = words.join(" ").to_lowercase();
    let numbers = [
        ("unsigned", Number::Unsigned),
        ("two's complement", Number::Signed),
        ("ieee", Number::Float),
    ];
    let (_, number) = numbers.into_iter().find(|(word, _)| words.contains(word))?;
    let bits: u8 = field(node, "size")?.parse().ok().filter(|bits| bits % 8 == 0)?;
    let big_endian = !field(node, "endian")?.eq_ignore_ascii_case("little");
    Some(Basic { number, bytes: bits / 8, big_endian }).filter(|basic| basic.is_supported())
}

/// The length of a tag up to its `>`, which may also stand inside a quoted value.
fn tag_length(tag: &str) -> usize {
    let mut quote = None;
    let end = tag.bytes().position(|byte| {
        match quote {
            None if byte == b'"' || byte == b'\'' => quote = Some(byte),
            Some(open) if open == byte => quote = None,
            _ => {}
        }
        quote.is_none() && byte == b'>'
    });
    end.unwrap_or(tag.len())
}

fn children<'a, 'x>(node: Node<'a, 'x>, name: &'a str) -> impl Iterator<Item = Node<'a, 'x>> {
    node.children().filter(move |child| child.is_element() && child.tag_name().name() == name)
}

fn content(node: Node<'_, '_>) -> String {
    let pieces = node.children().filter(Node::is_text).filter_map(|piece| piece.text());
    pieces.collect::<String>().trim().to_owned()
}

fn text(node: Node<'_, '_>, name: &str) -> Option<String> {
    let attribute = || node.attribute(name).map(|value| value.trim().to_owned());
    children(node, name).next().map(content).or_else(attribute).filter(|text| !text.is_empty())
}

fn field(node: Node<'_, '_>, name: &str) -> Option<String> {
    text(node, name).filter(|text| text != "NA")
}
