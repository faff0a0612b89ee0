// The Name production of XML 1.0, section 2.3.
const START =
  ":A-Z_a-z\\xc0-\\xd6\\xd8-\\xf6\\xf8-\\u02ff\\u0370-\\u037d\\u037f-\\u1fff\\u200c-\\u200d" +
  "\\u2070-\\u218f\\u2c00-\\u2fef\\u3001-\\ud7ff\\uf900-\\ufdcf\\ufdf0-\\ufffd" +
  "\\u{10000}-\\u{effff}";
const LATER = "\\u0300-\\u036f\\-.0-9\\xb7\\u203f\\u2040";

export const XML_NAME = new RegExp(`^[${START}][${LATER}${START}]*$`, "u");
