"""The server that a process starts for itself when it is given no address."""

import os
import shutil
import subprocess
import sysconfig
import threading
import weakref

READY = "listening on "


class PrivateServer:
    """Runs until its last user lets go of it, or this process dies."""

    def __init__(self) -> None:
        binary = find_binary()
        self.owner = os.getpid()
        self.process = subprocess.Popen(
            [binary, "serve", "--private", str(self.owner)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            env={"RUST_LOG": "warn", **os.environ},
            text=True,
        )
        weakref.finalize(self, _stop, self.process, self.owner)
        assert self.process.stdout
        line = self.process.stdout.readline()
        if not line.startswith(READY):
            raise ConnectionError(f"`{binary} serve` did not start: see its standard error")
        self.address = line.removeprefix(READY).rstrip("\n")

    def is_running(self) -> bool:
        return self.owner == os.getpid() and self.process.poll() is None


_servers: weakref.WeakSet[PrivateServer] = weakref.WeakSet()
_starting = threading.Lock()


def shared_server() -> PrivateServer:
    """The whole process shares one, so that a hundred environments do not start a hundred."""
    with _starting:
        server = next((each for each in _servers if each.is_running()), None) or PrivateServer()
        _servers.add(server)
        return server


def find_binary() -> str:
    if chosen := os.environ.get("AOII_GYM_BINARY"):
        if found := shutil.which(chosen):
            return found
        raise FileNotFoundError(f"AOII_GYM_BINARY is {chosen!r}, which is not an executable file")
    # The scripts folders come first: they hold the binary of this package's own version.
    user_scripts = sysconfig.get_path("scripts", sysconfig.get_preferred_scheme("user"))
    folders = [sysconfig.get_path("scripts"), user_scripts, *os.get_exec_path()]
    if found := shutil.which("aoii-gym", path=os.pathsep.join(folders)):
        return found
    raise FileNotFoundError(
        "no server address was given, and there is no `aoii-gym` binary to start one with\n"
        "  pass address=, or set AOII_GYM_ADDRESS or AOII_GYM_BINARY"
    )


def _stop(process: subprocess.Popen[str], owner: int) -> None:
    if owner != os.getpid():
        return  # A forked child must leave its parent's server alone.
    with process:
        process.terminate()
        try:
            process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            process.kill()
