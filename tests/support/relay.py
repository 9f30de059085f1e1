"""A relay on loopback that can lose one reply, after the server has acted."""

import socket
import threading
from contextlib import suppress


class Relay:
    """Passes bytes to a server. The next reply that holds `cut_at` ends the connection instead."""

    def __init__(self, address):
        host, port = address.rsplit(":", 1)
        self._server, self._listener = (host, int(port)), socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self.cut_at, self.cuts = None, 0
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                self._connect(self._listener.accept()[0])

    def _connect(self, near):
        try:
            far = socket.create_connection(self._server)
        except OSError:
            near.close()
            return
        for arguments in ((near, far, False), (far, near, True)):
            arguments[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            threading.Thread(target=self._pass, args=arguments, daemon=True).start()

    def _pass(self, source, sink, is_reply):
        with suppress(OSError):
            while data := source.recv(65536):
                if is_reply and self.cut_at and self.cut_at in data:
                    self.cut_at, self.cuts = None, self.cuts + 1
                    break
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
