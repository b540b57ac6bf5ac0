"""One end of a TCP transfer. Each end prints the digest of its bytes."""

import hashlib
import random
import socket
import sys
import time

PORT = 5001
BYTES = 300_000
PATIENCE_SECONDS = 120


def receive(address: str) -> bytes:
    with socket.create_server((address, PORT)) as server:
        server.settimeout(PATIENCE_SECONDS)
        connection, _ = server.accept()
        connection.settimeout(PATIENCE_SECONDS)
        with connection, connection.makefile("rb") as stream:
            return stream.read()


def send(address: str) -> bytes:
    data = random.randbytes(BYTES)
    for _ in range(PATIENCE_SECONDS):
        try:
            connection = socket.create_connection((address, PORT), PATIENCE_SECONDS)
        except ConnectionRefusedError:
            time.sleep(1)
            continue
        with connection:
            connection.sendall(data)
        return data
    sys.exit("the receiver never listened")


if __name__ == "__main__":
    role, host = sys.argv[1:]
    print(hashlib.sha256(send(host) if role == "send" else receive(host)).hexdigest())
