import pytest

from limphome.dbc import Recording


@pytest.fixture
def log(tmp_path):
    def write(content, name="log.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Recording(path, **options)

    return write
