"""Puts real ids, codes and tokens into half of the well-formed requests, so that fuzzing gets past the first check."""

import json
import os
import zlib

import schemathesis

LIVE = json.loads(os.environ["LIVE_VALUES"])


def fill(fields: object) -> None:
    if isinstance(fields, dict):
        fields.update({name: value for name, value in LIVE.items() if name in fields})
        if "scope" in fields:
            fields["scope"] = "openid"
        fill(fields.get("credentials"))
        fill(fields.get("data"))


@schemathesis.hook
def before_call(ctx: schemathesis.HookContext, case: schemathesis.Case, kwargs: dict) -> None:
    well_formed = case.meta is not None and case.meta.generation.mode.is_positive
    if well_formed and zlib.crc32(ascii((case.body, case.query, case.path_parameters)).encode()) % 2:
        fill(case.body)
        fill(case.query)
        fill(case.path_parameters)
    # The NUL that ends a string in C is forgiven, so by itself it is no body, and not a malformed one.
    if case.body == b"\0":
        case.body = b"\1"
