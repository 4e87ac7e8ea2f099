"""What the Python package offers, read from its source and its stubs. Each line is one fact."""

import ast


def is_public(name):
    return not name.startswith("_") or name.endswith("__")


def function_facts(function):
    arguments = function.args
    positional = [*arguments.posonlyargs, *arguments.args]
    required = positional[: len(positional) - len(arguments.defaults)]
    defaults = list(zip(positional[len(required) :], arguments.defaults, strict=True))
    defaults += zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    yield "exists"
    for index, argument in enumerate(positional):
        name = "any name" if argument in arguments.posonlyargs else argument.arg
        yield f"takes at {index} {name}"
    yield from (f"takes {argument.arg}" for argument in arguments.kwonlyargs)
    yield from (f"defaults {it.arg} to {ast.unparse(value)}" for it, value in defaults if value)
    yield from (
        f"takes {stars}" for stars, it in [("*", arguments.vararg), ("**", arguments.kwarg)] if it
    )
    required += [argument for argument, default in defaults if default is None]
    yield f"needs at most {len(required)}"


def facts(node, scope):
    for child in node.body:
        match child:
            case ast.ClassDef(name) if is_public(name):
                yield f"{scope}.{name}: exists"
                bases = filter(is_public, map(ast.unparse, child.bases))
                yield from (f"{scope}.{name}: extends {base}" for base in bases)
                # Callbacks are matched by position.
                fields = [it.target.id for it in child.body if isinstance(it, ast.AnnAssign)]
                if child.decorator_list and "dataclass" in ast.unparse(child.decorator_list[0]):
                    yield from (f"{scope}.{name}: has at {at} {it}" for at, it in enumerate(fields))
                yield from facts(child, f"{scope}.{name}")
            case ast.FunctionDef(name) if is_public(name):
                yield from (f"{scope}.{name}: {fact}" for fact in function_facts(child))
                for target in ast.walk(child) if name == "__init__" else ():
                    match target:
                        case ast.Attribute(ast.Name("self"), field, ast.Store()) if is_public(
                            field
                        ):
                            yield f"{scope}.{field}: exists"
            case ast.Assign([ast.Name("__all__")], names):
                yield from (f"{scope}: exports {name}" for name in ast.literal_eval(names))
            case ast.AnnAssign(ast.Name(name)) | ast.Assign([ast.Name(name)]) if is_public(name):
                yield f"{scope}.{name}: exists"


def listing(package):
    """Private modules count as the package, which re-exports what is public in them."""
    exported = ast.parse((package / "__init__.py").read_text())
    names = {fact.rpartition(" ")[2] for fact in facts(exported, "") if ": exports " in fact}
    for path in sorted(package.glob("*.py*")):
        if path.suffix not in (".py", ".pyi"):
            continue
        is_private = path.stem.startswith("_")
        scope = "federant" if is_private else f"federant.{path.stem}"
        for fact in facts(ast.parse(path.read_text()), scope):
            name = fact.removeprefix("federant.").partition(":")[0].partition(".")[0]
            if not is_private or path.stem == "__init__" or name in names:
                yield fact
