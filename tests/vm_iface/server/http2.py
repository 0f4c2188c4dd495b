"""Raw HTTP/2 (RFC 9113), for clients that behave as gRPC's never would."""

import socket

DATA, HEADERS, PRIORITY, RST_STREAM, SETTINGS, _, PING, _, WINDOW_UPDATE, CONTINUATION = range(10)
END_STREAM, END_HEADERS = 1, 4


def frame(kind: int, flags: int, stream: int, body: bytes) -> bytes:
    return len(body).to_bytes(3) + bytes([kind, flags]) + stream.to_bytes(4) + body


PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + frame(SETTINGS, 0, 0, b"")


def header_block(method: str, timeout: str = "") -> bytes:
    fields = {":method": "POST", ":scheme": "http", ":authority": "localhost",
              ":path": f"/unitheap.v1.StatsService/{method}",
              "content-type": "application/grpc", "te": "trailers"}
    if timeout:
        fields["grpc-timeout"] = timeout
    return "".join(f"\0{len(key):c}{key}{len(value):c}{value}"
                   for key, value in fields.items()).encode()


def raw_calls(method: str, request: bytes | None, count: int, compressed: bool = False,
              timeout: str = "") -> bytes:
    """Opens a connection and `count` calls."""
    wire = [PREFACE]
    block = header_block(method, timeout)
    for stream in range(1, 2 * count, 2):
        wire.append(frame(HEADERS, END_HEADERS, stream, block))
        if request is not None:
            message = bytes([compressed]) + len(request).to_bytes(4) + request
            wire.append(frame(DATA, END_STREAM, stream, message))
    return b"".join(wire)


def read_reply(connection: socket.socket) -> bytes:
    """The data that comes before the first trailers."""
    data = b""
    with connection.makefile("rb") as wire:
        while True:
            head = wire.read(9)
            body = wire.read(int.from_bytes(head[:3]))
            if head[3] == HEADERS and head[4] & END_STREAM:
                return data
            if head[3] == DATA:
                data += body
