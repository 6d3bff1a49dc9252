"""Running the Python files that a campaign file names: a model, and users' own fault classes."""

import sys
import traceback
from itertools import count
from pathlib import Path
from types import ModuleType

from limphome.errors import InputError, LimphomeError, unknown
from limphome.files.text import MIB, read_text

MAX_CODE_BYTES = 4 * MIB

_numbers = count()


class UserCode:
    """The files of one folder, each run once. They may import their neighbours."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._modules: dict[Path, ModuleType] = {}
        self._neighbours: dict[str, ModuleType] = {}

    @property
    def files(self) -> list[Path]:
        return sorted(self._modules)

    @property
    def modules(self) -> list[ModuleType]:
        return list(self._modules.values())

    @property
    def main_file(self) -> Path:
        """The first that was run."""
        return next(iter(self._modules))

    def find(self, reference: str, default: str = "") -> object:
        """The object that "file.py:name" names. Raises LookupError, or InputError for a fault inside the file."""
        file, colon, name = reference.rpartition(":")
        if not colon or not name.isidentifier():
            file, name = reference, default
        path = (self.folder / file.replace("\\", "/")).resolve() if "\0" not in file else self.folder
        if path not in self._modules:
            if path.suffix.lower() != ".py" or not path.is_file():
                raise LookupError(f'there is no Python file "{file}" in {self.folder}')
            self._run(path)
        found = vars(self._modules[path])
        if name not in found:
            raise LookupError(unknown(f"name in {path.name}", name, (each for each in found if each[0] != "_")))
        return found[name]

    def blame(self, error: BaseException) -> tuple[str, Path | None, str | None]:
        """What went wrong, and the innermost file and line of the user's at which it did."""
        problem = str(error) if isinstance(error, LimphomeError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename:
            return f"SyntaxError: {error.msg}", Path(error.filename), f"line {error.lineno}"
        for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
            if (path := Path(frame.f_code.co_filename)) in self._modules:
                return problem, path, f"line {line}"
        return problem, None, None

    def _run(self, path: Path) -> None:
        text = read_text(path, limit_bytes=MAX_CODE_BYTES)
        module = self._modules[path] = ModuleType(f"_limphome_user_{next(_numbers)}")
        module.__file__ = str(path)
        sys.modules[module.__name__] = module  # dataclasses look their module up
        known = set(sys.modules)
        sys.modules.update({name: each for name, each in self._neighbours.items() if name not in known})
        sys.path.insert(0, str(path.parent))
        # Cached byte code goes by the second and the size, so it can outlive a quick edit.
        writes_cache, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            exec(compile(text, path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            problem, culprit, place = self.blame(error)
            del self._modules[path]
            raise InputError(problem, culprit or path, place) from error
        finally:
            sys.dont_write_bytecode = writes_cache
            sys.path.remove(str(path.parent))
            self._take_neighbours(set(sys.modules) - known, path.parent)

    def _take_neighbours(self, names: set[str], folder: Path) -> None:
        """Take them out of sys.modules, since another model may have neighbours of the same names."""
        for name in names:
            file = getattr(sys.modules[name], "__file__", None)
            top = folder / name.partition(".")[0]
            if file and (Path(file) == top.with_suffix(".py") or top in Path(file).parents):
                self._modules[Path(file)] = self._neighbours[name] = sys.modules.pop(name)
