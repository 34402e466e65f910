"""Loading a user's method from a file, a module or an entry point. Only a setting can name one."""

import ast
import hashlib
import os
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib import import_module, util
from itertools import product
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from arrhy.base.errors import InputError, describe
from arrhy.base.locations import FOLDER_VARIABLE

if TYPE_CHECKING:
    from arrhy.methods.method import Method

ENTRY_POINTS = "arrhy.methods"
_UNNAMED = "arrhy_method_"
MODULE = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)+")


def is_file(name: str) -> bool:
    return name.lower().endswith(".py")


@cache
def installed_methods() -> dict[str, Any]:
    from importlib import metadata

    return {each.name: each for each in metadata.entry_points(group=ENTRY_POINTS)}


def load_method(name: str) -> "Method":
    """Its `source_key` changes with its file, and with the files beside it that it imported."""
    if is_file(name):
        try:
            return _from_file(name, Path(name).read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read the method {name}: {error.strerror}.") from error
    return _from_module(name)


def source_files(name: str) -> tuple[Path, set[Path]]:
    """Of a file or a module that has been loaded: the folder it is imported from, and its files."""
    first, folder = (
        Path(name if is_file(name) else str(sys.modules[name].__file__)),
        _folder_of(name),
    )
    root = (folder if is_file(name) else folder and folder.parent) or first.parent
    packages = (up / "__init__.py" for up in first.parents if root in up.parents)
    starts = [first, *(file for file in packages if file.is_file())]
    return root, {file for start in starts for file in _sources(start, folder)}


@contextmanager
def mistakes_in(name: str) -> Iterator[None]:
    """An error becomes one line, which names the last line of the user's own code that it passed."""
    try:
        yield
    except SyntaxError as error:
        raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}.") from error
    except (Exception, SystemExit) as error:
        folder = _folder_of(name)
        own = [
            f
            for f in traceback.extract_tb(error.__traceback__)
            if _is_the_users(f.filename, folder)
        ]
        if isinstance(error, InputError) and not own:
            raise
        place = f"{own[-1].filename}, line {own[-1].lineno}" if own else f"The method {name}"
        cause = describe(error) if isinstance(error, Exception) else "it exits when it is imported"
        raise InputError(f"{place}: {cause}") from error


@cache
def _from_file(path: str, text: bytes) -> "Method":
    """Under its own name if that is free, so that the files beside it can import it."""
    file = Path(path)
    if str(file.parent) not in sys.path:
        sys.path.append(str(file.parent))
    taken = sys.modules.get(file.stem)
    spec = None if taken or not file.stem.isidentifier() else util.find_spec(file.stem)
    is_free = getattr(taken, "__file__", None) == path or (spec and spec.origin == path)
    name = file.stem if is_free else _UNNAMED + hashlib.sha256(text).hexdigest()[:12]
    module = _run_as_module(name, path, text)
    return _keyed(path, module, getattr(module, "METHOD", None))


def restore_module(name: str, path: str) -> None:
    """In a new process: run a user's file whose module could not have the file's own name."""
    if name.startswith(_UNNAMED) and name not in sys.modules:
        _run_as_module(name, path, Path(path).read_bytes())


def _run_as_module(name: str, path: str, text: bytes) -> ModuleType:
    module = ModuleType(name)
    module.__file__, sys.modules[name] = path, module
    with mistakes_in(path):
        exec(compile(text, path, "exec"), vars(module))
    return module


@cache
def _from_module(name: str) -> "Method":
    entry = installed_methods().get(name)
    if not entry and (folder := os.environ.get(FOLDER_VARIABLE) or str(Path.cwd())) not in sys.path:
        sys.path.append(folder)
    with mistakes_in(name):
        module = import_module(entry.module if entry else name)
        found = entry.load() if entry and entry.attr else getattr(module, "METHOD", None)
    return _keyed(name, module, found)


def _keyed(name: str, module: ModuleType, method: Any) -> "Method":
    from arrhy.methods.method import Method

    if not (isinstance(method, Method) and method.inputs):
        raise InputError(
            f'{name} defines no method. End it with METHOD = arrhy.network_method("name", Net).'
        )
    digest = hashlib.sha256()
    for text in sorted(
        map(Path.read_bytes, _sources(Path(str(module.__file__)), _folder_of(name)))
    ):
        digest.update(text)
    return replace(method, source_key=digest.hexdigest()[:16])


def _sources(first: Path, folder: Path | None) -> set[Path]:
    """A file, the user's other files that it imports anywhere, and so on."""
    files, waiting = {first}, [first]
    while waiting:
        for file in _imported_by(waiting.pop()):
            if file not in files and _is_the_users(str(file), folder) and file.is_file():
                files.add(file)
                waiting.append(file)
    return files


def _imported_by(file: Path) -> Iterator[Path]:
    """Each file that one of its imports may mean."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        level, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
        roots = file.parents[level - 1 : level] if level else map(Path, sys.path)
        for root, alias in product(roots, node.names):
            for part in filter(None, f"{package}.{alias.name}".split(".")):
                root = root / part
                yield from (root.with_name(f"{part}.py"), root / "__init__.py")


def _folder_of(name: str) -> Path | None:
    """That of the file; or of the top package, or the file itself of a top module."""
    if is_file(name):
        return Path(name).parent
    top = (installed_methods()[name].module if name in installed_methods() else name).split(".")[0]
    spec = util.find_spec(top)
    place = spec and (next(iter(spec.submodule_search_locations or ()), None) or spec.origin)
    return Path(place) if place else None


def _is_the_users(file: str, folder: Path | None) -> bool:
    """An environment, or arrhy itself, may lie inside the user's folder."""
    if not folder or not Path(file).is_relative_to(folder):
        return False
    is_ours = Path(file).is_relative_to(Path(__file__).parents[2])
    return not is_ours and "site-packages" not in Path(file).relative_to(folder).parts
