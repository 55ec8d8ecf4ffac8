"""TCP proxies on loopback that break connections."""

import contextlib
import math
import random
import select
import socket
import sys
import threading


class _Proxy:
    """Runs `_serve` on a thread, for as long as its `with` block lasts."""

    def __init__(self, target):
        host, port = target.rsplit(":", 1)
        self._target = (host, int(port))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._stopped = False
        self._thread = threading.Thread(target=self._serve)
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._stopped = True
        self._thread.join()
        self._listener.close()


class CuttingProxy(_Proxy):
    """Cuts each connection after a random number of bytes. It serves one at a time."""

    def __init__(self, target, most_bytes, seed, most_cuts=math.inf):
        super().__init__(target)
        self._most_bytes, self._most_cuts = most_bytes, most_cuts
        self._random = random.Random(seed)
        self._listener.settimeout(0.1)
        self.cuts = 0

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


class ForgettingProxy(_Proxy):
    """Acts as a NAT does: once it has forgotten a connection, it drops what the client sends."""

    def __init__(self, target):
        super().__init__(target)
        self._clients, self._peers = [], {}
        self._forgetting = threading.Event()
        self.forget = self._forgetting.set

    def __exit__(self, *exception):
        super().__exit__(*exception)
        for end in (*self._clients, *self._peers):
            end.close()

    def _serve(self):
        while not self._stopped:
            for source in select.select([self._listener, *self._peers], [], [], 0.01)[0]:
                if source is self._listener:
                    client, server = source.accept()[0], socket.create_connection(self._target)
                    self._clients.append(client)
                    self._peers |= {client: server, server: client}
                elif source in self._peers:
                    self._relay(source)
            if self._forgetting.is_set():
                self._forgetting.clear()
                for client in self._peers.keys() & self._clients:
                    self._drop(client)

    def _relay(self, source):
        with contextlib.suppress(ConnectionError):
            if data := source.recv(65536):
                return self._peers[source].sendall(data)
        return self._drop(source)

    def _drop(self, end):
        for each in (end, self._peers[end]):
            del self._peers[each]
            if each not in self._clients:
                each.close()
