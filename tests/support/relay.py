"""A TCP relay on loopback, which can break or stall what a server sends."""

import socket
import threading
from contextlib import contextmanager, suppress


class Relay:
    def __init__(self, port, host="127.0.0.1"):
        self._target, self._listener = (host, port), socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.received = 0
        self._limit, self._stalls = None, False
        self.is_at_limit, self._released = threading.Event(), threading.Event()
        threading.Thread(target=self._accept, daemon=True).start()

    @contextmanager
    def limited(self, size, stalls=False):
        """Lets only so many more bytes through to the clients, and then hangs up or stalls."""
        self.is_at_limit.clear()
        self._released = released = threading.Event()
        self._limit, self._stalls = self.received + size, stalls
        try:
            yield
        finally:
            self._limit = None
            released.set()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client):
        with suppress(OSError), client, socket.create_connection(self._target) as server:
            for each in (client, server):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=_forward, args=(client, server), daemon=True).start()
            while data := server.recv(65536):
                passed = data if self._limit is None else data[: max(self._limit - self.received, 0)]
                self.received += len(passed)
                client.sendall(passed)
                if passed != data:
                    self.is_at_limit.set()
                    self._released.wait(60 * self._stalls)
                    break
            client.shutdown(socket.SHUT_RDWR)


def _forward(client, server):
    with suppress(OSError):
        while data := client.recv(65536):
            server.sendall(data)
        server.shutdown(socket.SHUT_WR)
