"""The `aoii-gym` command.

It is a package of its own because importing `aoii_gym` imports Gymnasium, which is slow.
"""

import signal
import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path


def main() -> None:
    spec = PathFinder.find_spec("_native", [str(Path(__file__).parents[1] / "aoii_gym")])
    if spec is None or spec.loader is None:
        sys.exit("error: aoii_gym's native module is missing: install aoii-gym again")
    native = module_from_spec(spec)
    spec.loader.exec_module(native)
    # Python's own handler would only take note of Ctrl-C until the command has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(native.run_command_line(["aoii-gym", *sys.argv[1:]]))
