"""Verifies an rsa-json or rsa-base64-url response, and prints the signed JSON.

Usage: python3 verify.py public.pem < response    (needs the package cryptography)
"""
import base64
import re
import sys
import time
from pathlib import Path
from urllib.parse import unquote_to_bytes

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding

key = serialization.load_pem_public_key(Path(sys.argv[1]).read_bytes())
body = sys.stdin.buffer.read().strip()
try:
    if not body.startswith(b"{"):
        body = base64.b64decode(unquote_to_bytes(body))
    end = re.search(rb',"timestamp":(\d+)(,"sign":"([A-Za-z0-9+/=]+)")}$', body)
    if not end:
        sys.exit("not verified: no signature")
    signed = body[: end.start(2)] + b"}"
    key.verify(base64.b64decode(end[3]), signed, padding.PKCS1v15(), hashes.SHA256())
except (InvalidSignature, ValueError):
    sys.exit("not verified: bad signature")
if abs(time.time() - int(end[1])) > 300:
    sys.exit("not verified: stale timestamp")
sys.stdout.buffer.write(signed)
