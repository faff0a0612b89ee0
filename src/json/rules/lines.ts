import { type Bytes, concat, utf8 } from "../../bytes/bytes.ts";
import type { Transformer } from "../../bytes/transformer.ts";
import { Filter, type FilterOptions } from "./filter.ts";

const LF = utf8("\n");
const CRLF = utf8("\r\n");
/** A piece takes far more memory than a short line, so pieces are joined this many at a time. */
const MAX_PIECES = 1024;

/** Filters JSON Lines: each line is a document or is blank, and keeps its line end. */
export function filterLines(options: FilterOptions): Transformer {
  let line = new Filter(options);
  let received = 0;
  let lastByte: number | undefined;
  return {
    push(chunk, out) {
      const pieces: Bytes[] = [];
      let start = 0;
      for (let end = chunk.indexOf(0x0a); end >= 0; end = chunk.indexOf(0x0a, start)) {
        line.push(chunk.subarray(start, end), pieces);
        if (!line.blank) line.end(pieces);
        pieces.push((end > 0 ? chunk[end - 1] : lastByte) === 0x0d ? CRLF : LF);
        if (pieces.length >= MAX_PIECES) out.push(concat(pieces.splice(0)));
        start = end + 1;
        line = new Filter(options, received + start);
      }
      line.push(chunk.subarray(start), pieces);
      received += chunk.length;
      lastByte = chunk.at(-1) ?? lastByte;
      if (pieces.length > 0) out.push(concat(pieces));
    },
    end(out) {
      if (!line.blank) line.end(out);
    },
  };
}
