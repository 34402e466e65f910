"""A user's code on its way to a worker. It travels with the task, and never lies in the store."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from arrhy.methods.own.user_code import MODULE, installed_methods, is_file, source_files


@dataclass(frozen=True)
class OwnCode:
    """A method's file or module, the folder that it is imported from, and its files in there."""

    name: str
    root: str
    files: dict[str, bytes] = field(repr=False)


def pack_code(name: str) -> OwnCode | None:
    """None for one of our methods, and for an entry point, which each machine must install."""
    if not (is_file(name) or MODULE.fullmatch(name)) or name in installed_methods():
        return None
    root, files = source_files(name)
    return OwnCode(name, str(root), {str(f.relative_to(root)): f.read_bytes() for f in files})


@contextmanager
def unpacked(code: OwnCode) -> Iterator[str]:
    """The method's name on this machine. Files that are already here are used where they lie."""
    with ExitStack() as stack:
        root = Path(code.root)
        if not all(_holds(root / name, text) for name, text in code.files.items()):
            root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="arrhy-"))).resolve()
            for name, text in code.files.items():
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                (root / name).write_bytes(text)
            sys.path.insert(0, str(root))
        elif str(root) not in sys.path:
            sys.path.append(str(root))
        yield str(root / Path(code.name).name) if is_file(code.name) else code.name


def _holds(file: Path, text: bytes) -> bool:
    try:
        return file.read_bytes() == text
    except OSError:
        return False
