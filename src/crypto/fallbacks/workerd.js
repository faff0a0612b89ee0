// A Worker can have node:crypto, so its bundle is spared the 8 KiB of noble.js.
function missing() {
  throw new Error("MD5, AES-ECB and digest filters need the compatibility flag nodejs_compat");
}

export { missing as ecb, missing as md5, missing as sha1, missing as sha256, missing as sha512 };
