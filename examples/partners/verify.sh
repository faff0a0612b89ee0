#!/bin/sh
# Verifies an rsa-json or rsa-base64-url response, and prints the signed JSON.
# Usage: sh verify.sh public.pem < response
set -eu
export LC_ALL=C
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
refuse() { echo "not verified: $1" >&2; exit 1; }

printf %s "$(cat)" > "$work/body"
if [ "$(head -c 1 "$work/body")" != "{" ]; then
  sed 's/%2B/+/g; s/%2F/\//g; s/%3D/=/g' "$work/body" | openssl base64 -d -A > "$work/json" || refuse "not Base64"
  mv "$work/json" "$work/body"
fi

end=$(tail -c 2000 "$work/body" | tail -n 1 | sed -n 's/.*,"timestamp":\([0-9]*\),"sign":"\([A-Za-z0-9+/=]*\)"}$/\1 \2/p')
[ -n "$end" ] || refuse "no signature"
timestamp=${end% *} signature=${end#* }
printf %s "$signature" | openssl base64 -d -A > "$work/signature"
# ,"sign":""} is 11 bytes.
{ head -c $(($(wc -c < "$work/body") - ${#signature} - 11)) "$work/body"; printf '}'; } > "$work/signed"

openssl dgst -sha256 -verify "$1" -signature "$work/signature" "$work/signed" > /dev/null 2>&1 || refuse "bad signature"
age=$(($(date +%s) - timestamp))
[ "${age#-}" -le 300 ] || refuse "stale timestamp"
cat "$work/signed"
