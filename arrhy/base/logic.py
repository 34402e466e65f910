"""Keys that follow what code does, and not how it is written.

A key is a digest of the syntax trees of some functions, and of every function, class and constant
of arrhy that they reach by name. Comments, docstrings, type annotations, layout, error messages,
the names of definitions and variables, and the files that they are in make no difference. Source
is parsed and never imported, so the key of a network costs no import of torch.
"""

import ast
import builtins
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from arrhy.base.digests import key_of

#: A function or a class, or its address as "module:name" or "module:Class.method".
Root = Callable[..., Any] | str

#: Modules that move, store or show results, and never change one.
_NO_LOGIC = (
    "arrhy.base.compiling",
    "arrhy.base.errors", "arrhy.base.locations", "arrhy.base.logic", "arrhy.base.progress",
    "arrhy.base.retries", "arrhy.base.versions", "arrhy.pipeline.settings",
    "arrhy.records.sources", "arrhy.store.files",
)  # fmt: skip
_IGNORED_FIELDS = {"annotation", "returns", "ctx", "kind", "type_comment", "type_params"}
_PACKAGE = Path(__file__).parents[1]


class _Address(NamedTuple):
    module: str
    name: str


@dataclass(frozen=True)
class _Module:
    definitions: dict[str, ast.AST]
    #: What each imported name stands for, wherever in the file it is imported.
    imports: dict[str, _Address]


@cache
def logic_key(*roots: Root | None, without: tuple[str, ...] = ()) -> str:
    """The key of `roots` and all that they reach, but for the modules and packages in `without`.

    An object that a function is only given is not reached: name its class among the roots.
    """
    walk = _Walk((*_NO_LOGIC, *without))
    return key_of([walk.root(root) for root in roots], list(walk.outlines()))


class _Walk:
    """Numbers definitions in the order in which they are met, so that their names do not count."""

    def __init__(self, without: tuple[str, ...]) -> None:
        self._without = tuple(f"{name}." for name in without)
        self._met: list[_Address] = []

    def root(self, root: Root | None) -> object:
        if root is None:
            return None
        if isinstance(root, partial):
            return self.root(root.func), repr((root.args, root.keywords))
        address = root if isinstance(root, str) else f"{root.__module__}:{root.__qualname__}"
        module, _, name = address.partition(":")
        if "<" in name:  # a lambda or an inner function has no address, so its whole file counts
            return [self._number(_Address(module, each)) for each in _parse(module).definitions]
        return self._number(_Address(module, name))

    def outlines(self) -> Iterator[object]:
        for address in self._met:  # which grows meanwhile
            node = _parse(address.module).definitions[address.name]
            yield self._outline(node, address.module, {})

    def _number(self, address: _Address) -> int:
        if address not in self._met:
            self._met.append(address)
        return self._met.index(address)

    def _outline(self, node: Any, module: str, variables: dict[str, int]) -> object:
        """The tree as nested lists. Empty fields are dropped, as Python versions differ in them."""
        if isinstance(node, list):
            return [self._outline(item, module, variables) for item in node if not _is_inert(item)]
        if not isinstance(node, ast.AST):
            return repr(node)
        if isinstance(node, ast.Name | ast.arg):
            return self._name(
                node.id if isinstance(node, ast.Name) else node.arg, module, variables
            )
        if isinstance(node, ast.Raise):
            return "raise"
        if isinstance(node, ast.Attribute) and (address := _in_module(node, module)):
            return self._reference(address)
        fields = {
            name: self._outline(value, module, variables)
            for name, value in ast.iter_fields(node)
            if name not in _IGNORED_FIELDS and value not in (None, []) and name != "name"
        }
        if isinstance(node, ast.ClassDef):  # members are found by name, so those names count
            fields["members"] = [name for name, _ in _definitions(node.body)]
        return type(node).__name__, fields

    def _name(self, name: str, module: str, variables: dict[str, int]) -> object:
        parsed = _parse(module)
        if name in parsed.definitions:
            return self._reference(_Address(module, name))
        if name in parsed.imports:
            return self._reference(parsed.imports[name])
        if hasattr(builtins, name):
            return name
        return "variable", variables.setdefault(name, len(variables))

    def _reference(self, address: _Address) -> object:
        if f"{address.module}.".startswith(self._without):
            return "elsewhere"
        if _is_ours(address.module):
            parsed = _parse(address.module)
            if address.name in parsed.definitions:
                return "definition", self._number(address)
            if address.name in parsed.imports:
                return self._reference(parsed.imports[address.name])
        return address


def _is_inert(node: object) -> bool:
    """Whether a statement is an import or a docstring."""
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_docstring or isinstance(node, ast.Import | ast.ImportFrom)


def _is_ours(module: str) -> bool:
    return module.startswith("arrhy.")


def _in_module(node: ast.Attribute, module: str) -> _Address | None:
    """The address of `filters.band_pass`, where `filters` is one of our modules."""
    imported = isinstance(node.value, ast.Name) and _parse(module).imports.get(node.value.id)
    name = ".".join(filter(None, imported)) if imported else ""
    return _Address(name, node.attr) if _is_ours(name) and _path(name).is_file() else None


def _path(module: str) -> Path:
    if not _is_ours(module):
        return Path(sys.modules[module].__file__ or "")
    path = _PACKAGE.joinpath(*module.split(".")[1:])
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@cache
def _parse(module: str) -> _Module:
    tree = ast.parse(_path(module).read_bytes())
    definitions = dict(_definitions(tree.body))
    for owner in (node for node in tree.body if isinstance(node, ast.ClassDef)):
        definitions |= {f"{owner.name}.{name}": node for name, node in _definitions(owner.body)}
    imports: dict[str, _Address] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            imports |= {n.asname or n.name: _Address(node.module or "", n.name) for n in node.names}
        elif isinstance(node, ast.Import):
            imports |= {n.asname or n.name: _Address(n.name, "") for n in node.names}
    return _Module(definitions, imports)


def _definitions(statements: Iterable[ast.stmt]) -> Iterator[tuple[str, ast.AST]]:
    for node in statements:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            yield node.target.id, node.value or node
        elif isinstance(node, ast.Assign):
            for target in node.targets:
                yield from _assigned(target, node.value)


def _assigned(target: ast.expr, value: ast.expr) -> Iterator[tuple[str, ast.AST]]:
    if isinstance(target, ast.Name):
        yield target.id, value
    elif isinstance(target, ast.Tuple):
        for place, part in enumerate(target.elts):
            item = ast.Subscript(value, ast.Constant(place), ast.Load())
            yield from _assigned(part, value.elts[place] if isinstance(value, ast.Tuple) else item)
