from tests.cli.conftest import run, small
from tests.cli.test_dual import pair
from tests.cli.test_mast_commands import mast
from tests.cli.test_structures import plane

__all__ = ["mast", "pair", "plane", "run", "small"]
