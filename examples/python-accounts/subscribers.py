"""An operator's own subscriber system behind sofakey: the three calls of AccountService.

    ACCOUNTS_TOKEN=... SUBSCRIBER_PASSWORD=... python subscribers.py 127.0.0.1:50061

In sofakey's config:  accounts: { target: "127.0.0.1:50061", token: "${ACCOUNTS_TOKEN}" }
"""

import hashlib
import hmac
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
from sofakey.accounts.v1 import accounts_pb2 as pb
from sofakey.accounts.v1 import accounts_pb2_grpc

SALT = os.urandom(16)


def digest(secret: str) -> bytes:
    return hashlib.scrypt(secret.encode(), salt=SALT, n=2**14, r=8, p=1)


# One subscriber stands for your database.
SUBSCRIBER = pb.Account(
    id="sub-1001",
    username="viewer@example.com",
    session_epoch="1",  # Change it when the password changes or the account is disabled.
    flags=["SPORTS"],
    has_pin=True,
    claims=pb.Claims(name="Viewer"),
    profiles=[
        pb.Profile(id="main", name="Viewer", is_default=True),
        pb.Profile(id="kids", name="Kids", is_child_profile=True),
    ],
)
PASSWORD = digest(os.environ["SUBSCRIBER_PASSWORD"])
PIN = digest("0482")
BEARER = f"Bearer {os.environ['ACCOUNTS_TOKEN']}".encode()


def require_sofakey(context: grpc.ServicerContext) -> None:
    given = dict(context.invocation_metadata()).get("authorization", "")
    if not hmac.compare_digest(given.encode(), BEARER):
        context.abort(grpc.StatusCode.UNAUTHENTICATED, "wrong accounts.token")


class Subscribers(accounts_pb2_grpc.AccountServiceServicer):
    def Authenticate(self, request: pb.AuthenticateRequest, context: grpc.ServicerContext) -> pb.AuthenticateResponse:
        require_sofakey(context)
        # The password is checked even for an unknown name, so that both take the same time.
        right = hmac.compare_digest(digest(request.password), PASSWORD)
        known = request.username.casefold() == SUBSCRIBER.username
        return pb.AuthenticateResponse(account=SUBSCRIBER if right and known else None)

    def GetAccount(self, request: pb.GetAccountRequest, context: grpc.ServicerContext) -> pb.GetAccountResponse:
        require_sofakey(context)
        # No account ends its sessions. If your database is down, abort with UNAVAILABLE instead.
        return pb.GetAccountResponse(account=SUBSCRIBER if request.id == SUBSCRIBER.id else None)

    def VerifyPin(self, request: pb.VerifyPinRequest, context: grpc.ServicerContext) -> pb.VerifyPinResponse:
        require_sofakey(context)
        return pb.VerifyPinResponse(valid=request.id == SUBSCRIBER.id and hmac.compare_digest(digest(request.pin), PIN))


if __name__ == "__main__":
    server = grpc.server(ThreadPoolExecutor(8))
    accounts_pb2_grpc.add_AccountServiceServicer_to_server(Subscribers(), server)
    port = server.add_insecure_port(sys.argv[1])
    server.start()
    print(f"listening on port {port}", flush=True)
    server.wait_for_termination()
