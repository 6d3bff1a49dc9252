from limphome.codegen.pruning import prune

LIBRARY = """\
TYPE_CHECKING = False
if TYPE_CHECKING:
    import typing
LIMIT = 1
SPARE = 2
def helper():
    return LIMIT
class Base:
    def __init__(self, size=0):
        if size > SPARE:
            raise ValueError("too large")
        self.by_text = getattr(self, "hidden")()
    def hidden(self):
        return helper()
    @staticmethod
    def idle():
        return SPARE
class Used(Base):
    def never(self):
        pass
class Unused:
    def hidden(self):
        return SPARE
"""


def test_what_is_reached_stays_and_runs():
    text = prune({"library": LIBRARY}, ["Used()"])["library"]
    scope = {}
    exec(text, scope)
    assert scope["Used"]().by_text == 1
    assert set(scope) == {"__builtins__", "LIMIT", "helper", "Base", "Used"}
    assert not hasattr(scope["Used"], "idle") and not hasattr(scope["Used"], "never")
    assert text.count("\n") == LIBRARY.count("\n")


def test_what_another_module_imports_stays():
    pruned = prune({"library": LIBRARY, "other": "from .library import SPARE"}, [])
    assert [line for line in pruned["library"].splitlines() if line[:1] not in "#"] == ["SPARE = 2"]
