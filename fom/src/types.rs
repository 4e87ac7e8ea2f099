//! The table of datatypes. A name gets its handle when it is first mentioned, so a module may use
//! what a later one defines.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::{
    Datatype, DatatypeHandle,
    datatype::Shape,
    error::{Place, Result, conflict, error},
    handle::Handle,
    standard, suggestion,
};

#[derive(Clone, Debug)]
pub(crate) struct Types {
    table: Vec<Type>,
    by_name: FxHashMap<Arc<str>, DatatypeHandle>,
    /// How many of the table's first entries are predefined.
    standard: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Type {
    pub name: Arc<str>,
    /// Where it is defined or, until it is, where it was first mentioned.
    pub place: Place,
    pub shape: Option<Arc<Shape<DatatypeHandle>>>,
    /// A value's offset is a multiple of this: the standard's octet boundary value.
    pub boundary: usize,
}

impl Types {
    pub fn standard() -> Self {
        let mut types = Self { table: Vec::new(), by_name: FxHashMap::default(), standard: 0 };
        let module = "the standard".into();
        for datatype in standard::datatypes() {
            types.define(&module, &datatype).expect("the standard agrees with itself");
        }
        types.standard = types.table.len();
        types.align();
        types
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    #[inline]
    pub fn get(&self, handle: DatatypeHandle) -> Option<&Type> {
        self.table.get(handle.index())
    }

    pub fn find(&self, name: &str) -> Result<DatatypeHandle> {
        self.by_name.get(name).copied().ok_or_else(|| {
            let names = self.table.iter().map(|it| &*it.name);
            error!(NameNotFound, "no datatype is named `{name}`{}", suggestion(name, names))
        })
    }

    pub fn mention(&mut self, name: &str, place: &Place) -> DatatypeHandle {
        if let Some(&handle) = self.by_name.get(name) {
            return handle;
        }
        let (handle, name) = (DatatypeHandle::at(self.table.len()), Arc::<str>::from(name));
        self.by_name.insert(name.clone(), handle);
        self.table.push(Type { name, place: place.clone(), shape: None, boundary: 1 });
        handle
    }

    /// Returns whether anything was new. Call [`Types::align`] after the last.
    pub fn define(&mut self, module: &Arc<str>, datatype: &Datatype) -> Result<bool> {
        let place = Place { module: module.clone(), line: datatype.line };
        let index = self.mention(&datatype.name, &place).index();
        // Modules repeat the predefined datatypes in many ways, none of which changes them.
        if index < self.standard {
            return Ok(false);
        }
        let new = match datatype.shape.map(|part| self.mention(part, &place)) {
            Shape::Basic(basic) if !basic.is_supported() => Shape::Foreign(format!("{basic:?}")),
            shape => shape,
        };
        let known = &mut self.table[index];
        let Some(shape) = &mut known.shape else {
            (known.shape, known.place) = (Some(Arc::new(new)), place);
            return Ok(true);
        };
        if **shape == new {
            return Ok(false);
        }
        let what = format!("the datatype `{}`", datatype.name);
        unite(Arc::make_mut(shape), new).map_err(|how| conflict(&what, &how, &known.place, &place))
    }

    /// Works out the boundaries. They only rise, and not beyond 8, so this ends even on cycles.
    pub fn align(&mut self) {
        let mut users = vec![Vec::new(); self.table.len()];
        let mut risen = Vec::new();
        for (index, entry) in self.table.iter().enumerate() {
            let Some(shape) = entry.shape.as_deref() else { continue };
            shape.parts().into_iter().for_each(|part| users[part.index()].push(index));
            match shape {
                Shape::Basic(basic) => risen.push((index, usize::from(basic.bytes))),
                Shape::Array(_, None) => risen.push((index, size_of::<i32>())),
                _ => {}
            }
        }
        self.table.iter_mut().for_each(|entry| entry.boundary = 1);
        while let Some((index, boundary)) = risen.pop() {
            if boundary > self.table[index].boundary {
                self.table[index].boundary = boundary;
                risen.extend(users[index].iter().map(|&user| (user, boundary)));
            }
        }
    }

    pub fn undefined(&self) -> impl Iterator<Item = String> {
        let missing = self.table.iter().filter(|entry| entry.shape.is_none());
        missing.map(|it| format!("{}: no module defines the datatype `{}`", it.place, it.name))
    }
}

/// Extends an enumeration or an extendable variant. Returns whether it grew, or what differs.
fn unite(known: &mut Shape<DatatypeHandle>, new: Shape<DatatypeHandle>) -> Result<bool, String> {
    match (known, new) {
        (Shape::Enumerated(a, known), Shape::Enumerated(b, new)) if *a == b => {
            let mut values = FxHashMap::<String, Vec<i128>>::default();
            known.iter().for_each(|(name, it)| values.entry(name.clone()).or_default().push(*it));
            let before = known.len();
            for (name, value) in new {
                match values.get(&name) {
                    Some(values) if values.contains(&value) => {}
                    Some(_) => return Err(format!("the value of `{name}`")),
                    None => known.push((name, value)),
                }
            }
            Ok(known.len() > before)
        }
        (
            Shape::Variant { discriminant: a, alternatives: known, extendable: true },
            Shape::Variant { discriminant: b, alternatives: new, extendable: true },
        ) if *a == b => {
            let before = known.len();
            for alternative in new {
                match known.iter().find(|known| known.enumerators == alternative.enumerators) {
                    Some(known) if *known == alternative => {}
                    Some(known) => return Err(format!("the alternative `{}`", known.enumerators)),
                    None => known.push(alternative),
                }
            }
            Ok(known.len() > before)
        }
        _ => Err("structure".to_owned()),
    }
}
