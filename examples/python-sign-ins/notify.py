"""A CRM's end of sofakey's webhooks: it keeps a list of each household's TVs, and tells the owner of a new one.

    pip install standardwebhooks
    WEBHOOK_SECRET=whsec_... python notify.py 127.0.0.1:9000 crm.db

Give sofakey a webhook with the same secret and the URL http://127.0.0.1:9000/, as docs/webhooks.md shows.
To make it yours, replace send_mail and the tvs table, and call receive from your own web framework.
"""

import os
import sqlite3
import sys
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

MAX_BODY = 64 * 1024
SCHEMA = """
    CREATE TABLE IF NOT EXISTS handled (webhook_id TEXT PRIMARY KEY);
    CREATE TABLE IF NOT EXISTS tvs (session_id TEXT PRIMARY KEY, user_id TEXT, name TEXT, signed_in_at TEXT, ended_at TEXT);
"""

address, database = sys.argv[1:]
webhook = Webhook(os.environ["WEBHOOK_SECRET"])


def send_mail(to: str, text: str) -> None:
    """Hand the text to your mail system. If this raises, nothing is stored, and sofakey sends the event again."""
    print(f"mail to {to}: {text}", flush=True)


def on_sign_in(db: sqlite3.Connection, at: str, tv: dict) -> None:
    db.execute(
        "UPDATE tvs SET name = ?, signed_in_at = ? WHERE session_id = ?", (tv["device_name"], at, tv["session_id"])
    )
    # A box that moves in from the old server, or signs itself in with its factory key, is no news to its owner.
    if tv["signed_in_by"] in ("old_token", "box_key"):
        return
    # An address that nobody has proven may be a stranger's.
    if not tv["email_verified"]:
        return
    # Whoever holds the TV chose its name. Escape it if your mail is HTML. tv["brand"] and tv["locale"] pick a template.
    name = repr(tv["device_name"]) if tv["device_name"] else "A TV"
    where = f"at {tv['account_url']}" if tv["account_url"] else "in our app"
    send_mail(tv["email"], f"{name} was signed in to your account. If that was not you, sign it out {where}")


def on_end(db: sqlite3.Connection, at: str, tv: dict) -> None:
    db.execute("UPDATE tvs SET ended_at = ? WHERE session_id = ?", (at, tv["session_id"]))


HANDLERS = {"box.signed_in": on_sign_in, "session.ended": on_end}


def receive(body: bytes, headers: dict[str, str]) -> int:
    """Gives the HTTP status. The signature is over the body's bytes, so pass them as they came."""
    try:
        event = webhook.verify(body, headers)
    except (WebhookVerificationError, ValueError):
        return 401
    # Refusing an unknown type, such as webhook.test, would only bring it back.
    if event["type"] not in HANDLERS:
        return 204
    tv = event["data"]
    with closing(sqlite3.connect(database, timeout=10)) as db, db:
        # An event may come twice. Its id is stored in the same transaction as its effect.
        if db.execute("INSERT OR IGNORE INTO handled VALUES (?)", (headers["webhook-id"],)).rowcount == 0:
            return 204
        # An ending may come before its sign-in, so either makes the row, and each fills in only its own columns.
        db.execute("INSERT OR IGNORE INTO tvs (session_id, user_id) VALUES (?, ?)", (tv["session_id"], tv["user_id"]))
        HANDLERS[event["type"]](db, event["timestamp"], tv)
        live = "SELECT count(*) FROM tvs WHERE user_id = ? AND signed_in_at IS NOT NULL AND ended_at IS NULL"
        print(f"{tv['user_id']} has {db.execute(live, (tv['user_id'],)).fetchone()[0]} TVs", flush=True)
    return 204


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if length.isdecimal() and int(length) <= MAX_BODY:
            headers = {name.lower(): value for name, value in self.headers.items()}
            self.send_response(receive(self.rfile.read(int(length)), headers))
        else:
            self.send_response(400)
        self.end_headers()


class Server(ThreadingHTTPServer):
    # sofakey may open 32 connections at once for each type of event.
    request_queue_size = 64


with closing(sqlite3.connect(database)) as setup:
    setup.executescript(SCHEMA)
host, port = address.rsplit(":", 1)
server = Server((host, int(port)), Handler)
print(f"listening on {address}", flush=True)
server.serve_forever()
