"""A TCP proxy on loopback that cuts each connection after a random number of bytes."""

import contextlib
import math
import random
import select
import socket
import sys
import threading


class CuttingProxy:
    """Serves one connection at a time, which is all that one pool makes."""

    def __init__(self, target, most_bytes, seed, most_cuts=math.inf):
        host, port = target.rsplit(":", 1)
        self._target = (host, int(port))
        self._most_bytes, self._most_cuts = most_bytes, most_cuts
        self._random = random.Random(seed)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.1)
        self._stopped = False
        self._thread = threading.Thread(target=self._serve)
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.cuts = 0

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._stopped = True
        self._thread.join()
        self._listener.close()

    def _serve(self):
        while not self._stopped:
            with contextlib.suppress(TimeoutError, ConnectionError):
                client, _ = self._listener.accept()
                with client, socket.create_connection(self._target) as server:
                    self._relay({client: server, server: client})

    def _relay(self, peers):
        for end in peers:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        is_done = self.cuts >= self._most_cuts
        allowance = sys.maxsize if is_done else self._random.randrange(self._most_bytes)
        while not self._stopped:
            for source in select.select(list(peers), [], [], 0.1)[0]:
                if not (data := source.recv(65536)):
                    return
                peers[source].sendall(data[:allowance])
                allowance -= len(data)
                if allowance < 0:
                    self.cuts += 1
                    return
