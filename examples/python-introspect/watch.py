"""An internal service checks an access token, then waits to hear that its session has ended.

    echo "$ACCESS_TOKEN" | CLIENT_ID=backend CLIENT_SECRET=... python watch.py 127.0.0.1:50052
"""

import base64
import os
import sys
import time
from collections.abc import Iterator

import grpc
from sofakey.auth.v1 import auth_pb2, auth_pb2_grpc

Metadata = list[tuple[str, str]]


def ended_sessions(auth: auth_pb2_grpc.AuthServiceStub, metadata: Metadata) -> Iterator[auth_pb2.WatchRevocationsResponse]:
    """Yields every ended session at least once, across reconnects."""
    cursor = ""
    while True:
        try:
            request = auth_pb2.WatchRevocationsRequest(cursor=cursor, checkpoints=True)
            for message in auth.WatchRevocations(request, metadata=metadata):
                if message.session_id:
                    yield message
                cursor = message.cursor
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.OUT_OF_RANGE:
                cursor = ""
            elif error.code() != grpc.StatusCode.UNAVAILABLE:
                raise
            time.sleep(0.5)


def main(target: str, token: str) -> None:
    pair = f"{os.environ['CLIENT_ID']}:{os.environ['CLIENT_SECRET']}"
    metadata = [("authorization", "Basic " + base64.b64encode(pair.encode()).decode())]
    with grpc.insecure_channel(target) as channel:
        auth = auth_pb2_grpc.AuthServiceStub(channel)
        found = auth.IntrospectToken(auth_pb2.IntrospectTokenRequest(token=token), metadata=metadata, timeout=3)
        if not found.active:
            sys.exit("the token is not active")
        print(f"active: user {found.user_id}, profile {found.profile_id}", flush=True)

        for ended in ended_sessions(auth, metadata):
            if ended.session_id == found.session_id:
                print(f"revoked: {ended.reason}")
                return


if __name__ == "__main__":
    main(sys.argv[1], sys.stdin.read().strip())
