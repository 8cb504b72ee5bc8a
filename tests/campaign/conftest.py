from tests.cli.conftest import run, small

__all__ = ["run", "small"]
