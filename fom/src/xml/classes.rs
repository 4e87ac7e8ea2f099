//! The tables of object classes and of interaction classes.

use super::{Element, Reader};
use crate::{
    Order, Transportation,
    error::{Result, error},
    module::{Class, Declaration},
    standard::{INTERACTION_ROOT, OBJECT_ROOT},
};

/// The tags of one of the two class trees, and the name of its root.
pub(super) struct Tags {
    table: &'static str,
    class: &'static str,
    member: &'static str,
    root: &'static str,
}

pub(super) const OBJECTS: Tags =
    Tags { table: "objects", class: "objectClass", member: "attribute", root: OBJECT_ROOT };
pub(super) const INTERACTIONS: Tags = Tags {
    table: "interactions",
    class: "interactionClass",
    member: "parameter",
    root: INTERACTION_ROOT,
};

impl Reader {
    pub(super) fn classes(&mut self, root: &Element, tags: &Tags) -> Result<Vec<Class>> {
        let mut classes = Vec::new();
        for table in root.all(tags.table) {
            self.subclasses(table, "", tags, &mut classes)?;
        }
        Ok(classes)
    }

    fn subclasses(
        &mut self,
        parent: &Element,
        prefix: &str,
        tags: &Tags,
        classes: &mut Vec<Class>,
    ) -> Result<()> {
        for element in parent.all(tags.class) {
            let mut declaration = self.declaration(element)?;
            if !prefix.is_empty() {
                declaration.name = format!("{prefix}.{}", declaration.name);
                self.place(element).check_name(&self.limits, &declaration.name)?;
            } else if declaration.name.eq_ignore_ascii_case(tags.root) {
                declaration.name.clear();
            }
            let members = element.all(tags.member).map(|member| self.declaration(member));
            let (members, name) = (members.collect::<Result<_>>()?, declaration.name.clone());
            let directed = element
                .all("directedInteraction")
                .map(|it| Ok(Declaration { line: it.line, ..Declaration::new(self.name(it)?) }));
            classes.push(Class {
                declaration,
                members,
                directed: directed.collect::<Result<_>>()?,
            });
            self.subclasses(element, &name, tags, classes)?;
        }
        Ok(())
    }

    fn declaration(&mut self, element: &Element) -> Result<Declaration> {
        let order = match element.field("order") {
            None => None,
            Some(name) if name.eq_ignore_ascii_case("Receive") => Some(Order::Receive),
            Some(name) if name.eq_ignore_ascii_case("TimeStamp") => Some(Order::Timestamp),
            Some(name) => {
                let at = self.place(element);
                return Err(error!(
                    Malformed,
                    "{at}: the order is `{name:.40}`, not Receive or TimeStamp"
                ));
            }
        };
        let transportation = element.field("transportation").map(|name| {
            if name.eq_ignore_ascii_case("HLAbestEffort") {
                return Transportation::BestEffort;
            }
            if !name.eq_ignore_ascii_case("HLAreliable") {
                self.warn(
                    element,
                    format!("the transportation `{name:.40}` is taken as HLAreliable"),
                );
            }
            Transportation::Reliable
        });
        let datatype = element.field("dataType").map(str::to_owned);
        let (name, line) = (self.name(element)?, element.line);
        Ok(Declaration {
            name,
            line,
            datatype,
            order,
            transportation,
            dimensions: dimensions(element),
        })
    }
}

/// The 2000 edition has one text, with commas or spaces; the later ones have an element for each.
fn dimensions(element: &Element) -> Vec<String> {
    let lists = element.all("dimensions");
    let names = lists.flat_map(|list| {
        let words = list.content.split(|it: char| it == ',' || it.is_whitespace());
        words.chain(list.all("dimension").map(|it| it.text("name").unwrap_or(it.content.trim())))
    });
    names.filter(|name| !matches!(*name, "" | "NA")).map(str::to_owned).collect()
}
