// What stands in for node:crypto in browsers. It is imported on first use, as #crypto-fallbacks.
export { ecb } from "@noble/ciphers/aes.js";
export { md5, sha1 } from "@noble/hashes/legacy.js";
export { sha256, sha512 } from "@noble/hashes/sha2.js";
