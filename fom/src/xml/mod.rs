//! Reading the data interchange format of IEEE 1516-2010 and 2025.

mod classes;
mod datatypes;
mod element;
mod entities;
mod tables;

use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8};

use self::element::Element;
use crate::{
    Limits, Module,
    error::{Place, Result, error},
    text::decode_declared,
};

pub(crate) fn read(name: &str, bytes: &[u8], limits: &Limits) -> Result<Module> {
    let (text, guess) = decode_declared(name, bytes, declared_encoding(bytes))?;
    let warnings = Vec::from_iter(guess);
    let mut reader = Reader { file: name.into(), limits: *limits, warnings, enumerated_values: 0 };
    if text.trim_start().starts_with(['(', ';']) {
        return Err(error!(Malformed, "{name}: HLA 1.3 FED files are not supported; use XML"));
    }
    let root = Element::parse(&reader.file, &text, limits)?;
    let at = reader.place(&root);
    if root.tag != "objectModel" {
        return Err(error!(Malformed, "{at}: the root is <{:.40}>, not <objectModel>", root.tag));
    }
    // The DTD is often left out, but only that edition puts the model's name on the root.
    if root.all("modelIdentification").next().is_none()
        && root.text("DTDversion").or(root.text("name")).is_some()
    {
        return Err(error!(
            Malformed,
            "{at}: IEEE 1516-2000 files are not supported; use 2010 or 2025"
        ));
    }
    Ok(Module {
        name: name.to_owned(),
        objects: reader.classes(&root, &classes::OBJECTS)?,
        interactions: reader.classes(&root, &classes::INTERACTIONS)?,
        datatypes: reader.datatypes(&root)?,
        dimensions: reader.dimensions(&root)?,
        settings: reader.settings(&root)?,
        warnings: reader.warnings,
    })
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
    file: Arc<str>,
    limits: Limits,
    warnings: Vec<(u32, String)>,
    enumerated_values: usize,
}

impl Reader {
    fn place(&self, element: &Element) -> Place {
        Place { module: self.file.clone(), line: element.line }
    }

    fn warn(&mut self, element: &Element, text: String) {
        self.warnings.push((element.line, text));
    }

    fn name(&self, element: &Element) -> Result<String> {
        let at = self.place(element);
        let name = (element.text("name"))
            .ok_or_else(|| error!(Malformed, "{at}: <{}> has no name", element.tag))?;
        at.check_name(&self.limits, name)?;
        Ok(name.to_owned())
    }
}
