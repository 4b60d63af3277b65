import pytest

from tests.support import launch  # first: it notes the environment, and sets it up, before NumPy or MPI load

# isort: split
from hypothesis import settings

from tests.support.running import Runner

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def run(tmp_path):
    """Runs cases through the command line, in this process or in others."""
    return Runner(tmp_path)


@pytest.fixture
def command(tmp_path):
    """`python -m app` with raw arguments, in a scratch folder."""
    return lambda *words, **options: launch.python("-m", "app", *words, cwd=tmp_path, **options)
