"""JSON text as Python values, but for long edge lists, which go straight into arrays."""

import json
import re
from typing import Any

from repsc.errors import RepscError
from repsc.formats.limits import Limits

_ESCAPED_SURROGATE = re.compile(rb"\\u[dD][89a-fA-F]")


def parse_json(text: bytes, limits: Limits) -> Any:
    try:
        return json.loads(text.decode())
    except (ValueError, RecursionError) as error:
        raise RepscError(f"The JSON is not valid: {error}.") from None
