from tests.spec.conftest import plan_of  # noqa: F401
