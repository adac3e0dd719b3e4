"""Waits for room to write more carefully than aiomqtt, through its private parts."""

from typing import Any

from .client import Client


class CarefulWriter(Client):
    _is_writing = False

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        self._is_writing = True
        self._loop.call_soon_threadsafe(self._watch_writability, sock)

    def _watch_writability(self, sock: Any) -> None:
        """Unless all is written or the socket closed: aiomqtt would spin, or log a traceback."""
        if self._is_writing and sock.fileno() >= 0:
            self._loop.add_writer(sock.fileno(), self._write)

    def _write(self) -> None:
        try:
            self._client.loop_write()
        except OSError as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    def _on_socket_unregister_write(self, client: Any, userdata: Any, sock: Any) -> None:
        if self._is_writing:
            self._is_writing = False
            super()._on_socket_unregister_write(client, userdata, sock)
